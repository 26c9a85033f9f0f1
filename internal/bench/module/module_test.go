package module

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/bench/card"
)

func addrs(list string) (all []netip.Addr) {
	for a := range strings.FieldsSeq(list) {
		all = append(all, netip.MustParseAddr(a))
	}
	return all
}

const defineEmergency = `AT+CGDCONT=3,"IPV4V6","",,0,0,0,1,1`

func TestLineDiscipline(t *testing.T) {
	simulate(t, Config{Card: card.Spec{State: card.Absent}}, func(h *host) {
		h.ask("ate1", "OK")
		if got, want := h.send("AT+CGSN"), "AT+CGSN\r\r\n490154203237518\r\n\r\nOK\r\n"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		h.send("ATE0")
		h.ask("AT+CIMI", "+CME ERROR: 10")
		h.ask("AT+CMEE=2;+CFUN?;+CIMI;+CMEE=0", "+CFUN: 1", "+CME ERROR: SIM not inserted")
		h.ask("AT+CMEE?", "+CMEE: 2", "OK")
		h.ask("AT+NOSUCH", "ERROR")
		h.ask("AT"+strings.Repeat("V", 3*maxCommand), "ERROR")
		h.ask("noise")
		h.ask("\nAT", "OK")
	})
}

func TestRegistrationFollowsCoverage(t *testing.T) {
	simulate(t, Config{}, func(h *host) {
		h.ask("AT+CREG=1;+CEREG=2;+CNEM=1;+CIREP=1", "OK")
		h.ask("AT+CEREG?;+CNEM?;+CIREP?;%LABECL?", `+CEREG: 2,1,"0A01","0000B002",7`, "+CNEM: 1,0,1", "+CIREP: 1,1", "%LABECL: 1", "OK")
		h.SetCoverage(CS)
		h.within(0, "+CEREG: 4", "+CNEMS1: 0", "+CIREPI: 0", "%LABECL: 0")
		h.SetCoverage(Full | Limited)
		h.within(time.Minute, "+CREG: 3", "+CEREG: 3", "%LABECL: 1")
		h.SetCoverage(CS | Roaming)
		h.within(0, "+CREG: 2", "+CEREG: 4", "%LABECL: 0")
		h.within(attachTime, "+CREG: 5")
		h.ask("AT+COPS=2", "OK", "+CREG: 0")
		if err := h.Ring(); !errors.Is(err, ErrUnreachable) {
			t.Errorf("paging a detached module: %v", err)
		}
	})
}

func TestAnECallOnlyModuleRegistersForTwelveHoursAfterItsCall(t *testing.T) {
	simulate(t, Config{Setup: Setup{Dialect: Telit}, Card: card.Spec{ECallOnly: true}}, func(h *host) {
		h.ask("AT+CREG=1;+CREG?;#ECONLY?", "+CREG: 1,0", "#ECONLY: 1,1", "OK")
		h.ask("ATD+447700900999;", "+CME ERROR: 3")
		h.ask("AT#EMRGD=64", `#EMRGD: "AIeC"`, "OK", "+CREG: 1")
		h.within(time.Hour)
		h.ask("AT+CHUP", "OK")
		h.within(12*time.Hour - time.Second)
		h.within(time.Second, "+CREG: 0")
	})
}

func TestEmergencyPDN(t *testing.T) {
	cfg := Config{Addrs: addrs("127.0.0.1 ::1"), PCSCFs: addrs("127.0.0.2 ::1 127.0.0.3 127.0.0.4"), Card: card.Spec{State: card.Absent}}
	simulate(t, cfg, func(h *host) {
		h.ask("AT+CGEREP=1", "OK")
		h.ask("AT+CGACT=1,1", "+CME ERROR: 32")
		h.ask(defineEmergency, "OK")
		h.ask("AT+CGACT=1,3", "OK", "+CGEV: ME PDN ACT 3")
		h.ask("AT+CEREG?", "+CEREG: 0,8", "OK")
		one := "0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.1"
		h.ask("AT+CGCONTRDP=3",
			`+CGCONTRDP: 3,7,"sos","127.0.0.1.255.255.255.255","","","","127.0.0.2","127.0.0.3"`,
			`+CGCONTRDP: 3,7,"sos","127.0.0.1.255.255.255.255","","","","127.0.0.4",""`,
			`+CGCONTRDP: 3,7,"sos","`+one+strings.Repeat(".255", 16)+`","","","","`+one+`",""`, "OK")
		h.ask(defineEmergency, "+CME ERROR: 3")
		h.SetCoverage(PS)
		h.within(0, "+CGEV: NW PDN DEACT 3", "%LABECL: 0")
		h.ask("AT+CGACT=1,3", "+CME ERROR: 132")
	})
}

func TestOutcomesOfCalls(t *testing.T) {
	for _, c := range []struct {
		outcome Outcome
		code    string
		reason  string
	}{
		{Outcome{Result: Busy}, "BUSY", "User busy"},
		{Outcome{Result: NoAnswer, After: time.Minute}, "NO ANSWER", "User alerting, no answer"},
		{Outcome{Result: Reject, Cause: 1}, "NO CARRIER", "Unassigned number"},
		{Outcome{Result: Drop}, "NO CARRIER", "Temporary failure"},
		{Outcome{Result: Clear}, "NO CARRIER", "Normal call clearing"},
	} {
		simulate(t, Config{Setup: Setup{Dialect: Plain, Calls: []Outcome{c.outcome, {}}}}, func(h *host) {
			h.ask("ATD112;", "OK")
			h.ask("AT+CLCC", `+CLCC: 1,0,2,0,0,"112",129`, "OK")
			h.within(time.Hour, c.code)
			h.ask("AT+CLCC;+CEER", "+CEER: "+c.reason, "OK")
			h.ask("ATD112;", "OK")
			h.within(time.Hour)
			h.ask("AT+CLCC", `+CLCC: 1,0,0,0,0,"112",129`, "OK")
			answered := c.outcome.Result == Drop || c.outcome.Result == Clear
			if calls := h.Calls(); len(calls) != 2 || calls[0].Answered.IsZero() == answered {
				t.Errorf("%+v gave %+v", c.outcome, calls)
			}
		})
	}
}

func TestWhatEachDialCommandAsksOfTheNetwork(t *testing.T) {
	for _, c := range []struct {
		dialect Dialect
		command string
		want    string
		builtIn bool
	}{
		{Bench, "AT%LABDIAL=64", "emergency call, flagged automatic eCall", false},
		{Plain, `AT+CECALL=2,1,2,"03AB"`, "emergency call, flagged manual eCall", true},
		{Plain, "AT+CECALL=1", "ordinary call to " + card.ReconfigurationNumber, true},
		{Plain, "ATD118;", "emergency call to 118, no eCall flag", false},
		{Telit, "AT#EMRGD=32", "emergency call, flagged manual eCall", false},
		{Telit, "AT#ECALL=1;#EMRGD=64", "emergency call, flagged automatic eCall", true},
		{SIMCom, `AT+CMSD="03AB",1,0;+CECALLS=112,0`, "emergency call, flagged automatic eCall", true},
	} {
		simulate(t, Config{Setup: Setup{Dialect: c.dialect}}, func(h *host) {
			h.send(c.command)
			if calls := h.Calls(); len(calls) != 1 || calls[0].String() != c.want || calls[0].BuiltInModem != c.builtIn {
				t.Errorf("%s gave %+v", c.command, calls)
			}
		})
	}
}

func TestLimitedServiceTakesOnlyEmergencyCalls(t *testing.T) {
	simulate(t, Config{Setup: Setup{Dialect: Plain, Coverage: new(CS | Limited)}}, func(h *host) {
		h.ask("ATD"+card.TestNumber+";", "NO CARRIER")
		h.ask("ATD112;", "OK")
	})
}

func TestCallback(t *testing.T) {
	simulate(t, Config{Setup: Setup{Dialect: Quectel}}, func(h *host) {
		h.ask("AT^DSCI=1;+CLIP=1", "OK")
		h.must(h.Ring())
		h.within(0, "^DSCI: 1,1,4,0,+447700900112,145,0", "RING", `+CLIP: "+447700900112",145`)
		h.ask("ATA", "OK", "^DSCI: 1,1,3,0,+447700900112,145,0")
		h.within(time.Minute)
		h.must(h.Release(NormalClearing))
		h.within(0, "^DSCI: 1,1,6,0,+447700900112,145,0", "NO CARRIER")
	})
}

func TestHandoverLeavesAnActiveCallAndNoPDN(t *testing.T) {
	simulate(t, Config{Setup: Setup{Dialect: Plain}}, func(h *host) {
		h.send(defineEmergency + ";+CGACT=1,3;+CIREP=1;+CGEREP=1")
		h.must(h.Handover())
		h.within(0, "+CIREPH: 0", "+CIREPH: 1", "+CGEV: NW PDN DEACT 1", "+CGEV: NW PDN DEACT 3", "+CIREPI: 0")
		h.ask("AT+CLCC", `+CLCC: 1,0,0,0,0,"112",129`, "OK")
	})
}

func TestARestartLosesCallAndSettings(t *testing.T) {
	simulate(t, Config{Setup: Setup{Dialect: Plain}}, func(h *host) {
		h.ask("ATD112;", "OK")
		h.Restart(time.Second)
		h.ask("AT")
		h.within(time.Second, "RDY")
		h.ask("AT+CLCC;+CMEE?", "AT+CLCC;+CMEE?", "+CMEE: 0", "OK")
	})
}

func TestTheSecondPortWorksWhileTheFirstIsBusy(t *testing.T) {
	simulate(t, Config{Setup: Setup{Dialect: Plain, Slow: map[string]time.Duration{"+CGACT=1": 150 * time.Second}}}, func(h *host) {
		h.ask(defineEmergency, "OK")
		h.ask("AT+CGACT=1,3")
		h.ask("AT+CFUN?")
		connect(t, h.Module, Aux).ask("ATD112;", "ATD112;", "OK")
		h.within(150*time.Second, "OK", "+CFUN: 1", "OK")
	})
}

func TestAnyByteAbortsASlowCommandOfAModuleThatAllowsIt(t *testing.T) {
	simulate(t, Config{Setup: Setup{Abortable: true, Slow: map[string]time.Duration{"+COPS=2": time.Minute}}}, func(h *host) {
		h.ask("AT+COPS=2")
		h.ask("AT+CGSN", "OK")
		h.within(time.Hour)
		h.ask("AT+CREG?", "+CREG: 0,1", "OK")
	})
}

func TestModes(t *testing.T) {
	simulate(t, Config{}, func(h *host) {
		h.SetMode(Mute)
		h.ask("ATD112;")
		h.SetMode(Garbage)
		if got := h.send("ATD112;"); len(got) < 100 || strings.Contains(got, "OK") {
			t.Errorf("garbage is %q", got)
		}
		h.SetMode(Endless)
		h.send("ATD112;")
		time.Sleep(3 * time.Second)
		if got := h.bytes(); len(got) < 1e6 || strings.ContainsAny(got, "\r\n") {
			t.Errorf("the endless line has %d bytes, or an end", len(got))
		}
		h.SetMode(Normal)
		h.within(time.Second)
		h.ask("AT+CLCC", "OK")
	})
}

func TestCardAccess(t *testing.T) {
	simulate(t, Config{Card: card.Spec{ISIM: true}}, func(h *host) {
		h.ask("AT+CRSM=176,28589,0,0,4", `+CRSM: 144,0,"00000002"`, "OK")
		h.ask("AT+CRSM=176,1,0,0,4", `+CRSM: 106,130,""`, "OK")
		h.ask(`AT+CCHO="A0000000871004"`, "257", "OK")
		h.ask(`AT+CGLA=257,14,"00A4000C026F03"`, `+CGLA: 4,"9000"`, "OK")
		h.ask(`AT+CGLA=257,10,"00B0000005"`, `+CGLA: 14,"800B696D739000"`, "OK")
		h.ask(`AT+CGLA=1,10,"00B0000005"`, "+CME ERROR: 50")
		h.SetCard(card.Spec{State: card.Locked})
		h.within(0, "+CPIN: SIM PIN")
		h.ask("AT+CIMI", "+CME ERROR: 11")
	})
}

func TestCoverageTextRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := Coverage(rapid.IntRange(0, int(2*Roaming-1)).Draw(t, "coverage"))
		var back Coverage
		err := back.UnmarshalText([]byte(upper(c.String())))
		if impossible := c&(VoIMS|EMS|ECL) != 0 && !c.has(PS); (err != nil) != impossible || err == nil && back != c {
			t.Fatalf("%q gave %q, %v", c, back, err)
		}
	})
}

// FuzzCommands checks that whatever a host sends, the module goes on answering.
func FuzzCommands(f *testing.F) {
	for _, seed := range []string{
		defineEmergency + ";+CGACT=1,3;+CGCONTRDP=3", `AT+CECALL=3,1,1,"00"`, "AT#MSDSEND\rabc\x1a", "ATD112;\rATH",
		`AT+CSIM=14,"00A40004026F38"`, "AT+CRSM=178,28489,2,4,24", "AT+CFUN=1,1", `AT+CMSD="00",1,0;+CECALLS=112,0`,
	} {
		for dialect := range uint8(5) {
			f.Add(dialect, seed)
		}
	}
	f.Fuzz(func(t *testing.T, n uint8, input string) {
		if len(input) > 1000 {
			t.Skip("more than the port's queues hold")
		}
		dialect := []Dialect{Bench, Plain, Telit, Quectel, SIMCom}[n%5]
		synctest.Test(t, func(t *testing.T) {
			m := New(Config{Setup: Setup{Dialect: dialect}})
			defer m.Close()
			h := connect(t, m, Main)
			h.send(input + "\r\x1b")
			time.Sleep(time.Minute)
			h.bytes()
			if got := h.send("AT+CGSN"); !strings.HasSuffix(got, IMEI+"\r\n\r\nOK\r\n") {
				t.Errorf("afterwards: %q", got)
			}
		})
	})
}
