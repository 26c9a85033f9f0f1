package cellular

import (
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/hw/modem"
)

func TestRegistrationLines(t *testing.T) {
	const none = modem.NoNumber
	for _, c := range []struct {
		row     string
		pending bool
		want    Registration
	}{
		{`0,1`, true, Registration{Home, "", "", none}},
		{`2,1`, false, Registration{Home, "", "", none}}, // a reply that nobody waits for any more
		{`2`, true, Registration{Searching, "", "", none}},
		{`2,,`, true, Registration{Searching, "", "", none}},
		{`5,"0001","0000A001",7`, true, Registration{Roaming, "0001", "0000A001", 7}},
		{`2,5,"0001","0000A001",7`, true, Registration{Roaming, "0001", "0000A001", 7}},
		{`2,1, 0A01, 00B002 ,7`, true, Registration{Home, "0A01", "00B002", 7}},
		{`1, 0A01, 00B002 ,7`, false, Registration{Home, "0A01", "00B002", 7}},
		{`2,1, 0A01, 20 ,00B002 ,7`, true, Registration{Home, "0A01", "00B002", 7}},
		{`002,001,"0a01","b002"`, true, Registration{Home, "0A01", "B002", none}},
		{`1,0001,0010,0`, true, Registration{Home, "0001", "0010", 0}},
		{`1,12,34,2`, false, Registration{Home, "12", "34", 2}},
		{`3,3,,,,0,15`, true, Registration{Denied, "", "", none}},
		{`2,8,"000A01","00000B0002",11,4,"01.000001"`, true, Registration{EmergencyOnly, "000A01", "00000B0002", 11}},
		{`1,"x;y","<z>",7`, false, Registration{Home, "", "", 7}},
	} {
		if got, _, ok := parseRegistration(modem.SplitFields(c.row), c.pending); !ok || got != c.want {
			t.Errorf("%s: got %+v, want %+v", c.row, got, c.want)
		}
	}
}

func TestContextRows(t *testing.T) {
	const v6 = "32.1.13.184.0.0.0.1.0.0.0.0.0.0.0.10"
	for rows, want := range map[string]string{
		`2,6,"x","` + v6 + `",,"` + v6 + `3","` + v6 + `4"`:                                            "[2001:db8:0:1::a] [] [] 0",
		`2,0,"x","2001:0DB8:0000:0001:0000:0000:0000:000A","FE80:0:0:0:0:0:0:1","2001:db8::35",""`:     "[2001:db8:0:1::a] [fe80::1] [] 0",
		`2,0,"x","2001:db8::a/64","","","","2001:db8::5"`:                                              "[2001:db8::a] [] [2001:db8::5] 0",
		`2,0,"x","2001:db8::a ffff:ffff::","","","","2001:db8::5"`:                                     "[2001:db8::a] [] [2001:db8::5] 0",
		`2,5,"x","192.0.2.10.255.255.255.255","192.0.2.10","198.51.100.1","","0.0.0.0","0.0.0.0",0`:    "[192.0.2.10] [192.0.2.10] [] 0",
		`2,5,"x","192.0.2.10","255.255.255.255","192.0.2.1","198.51.100.1","198.51.100.2","0.0.0.0"`:   "[192.0.2.10] [192.0.2.1] [] 0",
		`2,5,"x","192.0.2.10","255.255.255.0","192.0.2.1","198.51.100.1","198.51.100.2","203.0.113.1"`: "[192.0.2.10] [192.0.2.1] [203.0.113.1] 0",
		`2,6,ims,192.0.2.10,, 198.51.100.1,198.51.100.2, 203.0.113.1,203.0.113.2`:                      "[192.0.2.10] [] [203.0.113.1 203.0.113.2] 0",
		`2,6,x,192.0.2.10,,,,203.0.113.1,203.0.113.2,0,0,1400|2,6,x,192.0.2.10,,,,203.0.113.3|` +
			`2,6,x,::1,,,,::2|1,5,x,192.0.2.99,,,,203.0.113.9`: "[192.0.2.10 ::1] [] [203.0.113.1 203.0.113.2 203.0.113.3 ::2] 1400",
		`2,6,x,"192.0.2.256","1.2.3",,,"example.org"`: "[] [] [] 0",
	} {
		var fields []modem.Fields
		for row := range strings.SplitSeq(rows, "|") {
			fields = append(fields, modem.SplitFields(row))
		}
		p := parsePDN(2, fields)
		if got := fmt.Sprint(p.Addrs, p.Gateways, p.PCSCFs, p.MTU); got != want {
			t.Errorf("%s:\n got %s\nwant %s", rows, got, want)
		}
	}
}

func TestAddressesRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		octets := rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "octets")
		want, _ := netip.AddrFromSlice(octets)
		dotted := strings.ReplaceAll(strings.Trim(fmt.Sprintf("%d", octets), "[]"), " ", ".")
		for _, field := range []string{dotted, dotted + strings.Repeat(".255", size), want.String(), want.StringExpanded() + "/32"} {
			if got := parseAddr(field); got != want.Unmap() {
				t.Fatalf("%s gives %v", field, got)
			}
		}
	})
}

func TestOnlyVoiceCallsAreCalls(t *testing.T) {
	got := parseCalls(modem.Reply{`+CLCC: 1,1,0,1,0,"",128`, `+CLCC: 2,0,3,0,0,"07700900123",129`, `+CLCC: 3,0,6,0,0`, "+CLCC:"})
	if want := []Call{{2, true, Alerting, "07700900123"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestEmergencyNumbers(t *testing.T) {
	s := Status{Card: Card{EmergencyNumbers: []string{"144"}}, NetworkNumbers: []string{"15"}}
	for _, number := range []string{"112", "911", "000", "08", "110", "999", "118", "119", "144", "15", "1 1-2", "+112", "+49112", "0049 112", "+358112"} {
		if !s.IsEmergencyNumber(number) {
			t.Errorf("%s passes as an ordinary number", number)
		}
	}
	for _, number := range []string{"", "+", "1120", "+447700900112", "07700900911"} {
		if s.IsEmergencyNumber(number) {
			t.Errorf("%q passes as an emergency number", number)
		}
	}
}

func TestPacketEvents(t *testing.T) {
	for text, lost := range map[string]bool{
		"NW PDN DEACT 3": true, "ME PDN DEACT 3": true, "NW PDN DEACT 3,0": true, "NW DETACH": true, "ME DETACH": true,
		`NW DEACT "IP", "192.0.2.10", 3`: true,
		"NW PDN DEACT 1":                 false, "NW DEACT 3, 4, 0": false, "NW DEACT 1, 2, 3": false, "ME PDN ACT 3": false, "NW MODIFY 3,2,0": false,
	} {
		m := New(Config{Profile: mustLoad(t, "3gpp")}, slog.New(slog.DiscardHandler))
		*m.contexts[EmergencyContext] = pdpContext{cid: 3, active: true}
		var events []Event
		m.Watch(func(e Event) { events = append(events, e) })
		m.hear("+CGEV: "+text, "")
		if slices.Contains(events, Event{Kind: ContextLost, Context: EmergencyContext}) != lost {
			t.Errorf("%s gives %+v", text, events)
		}
	}
}

func FuzzHear(f *testing.F) {
	for _, seed := range []string{
		"+CEREG: 2,1, 0A01, 20 ,00B002 ,7\n+COPS: 0,2,\"00101\",7", "+CEN1: 1\n+CEN2: 1,110\n+CGEV: NW DEACT \"IP\",,3",
		`+CGCONTRDP: 2,5,"x","192.0.2.10","255.255.255.255","::1",,,"0.0.0.0"`, "+CLCC: 2,0,3,0,0\n%LABECL: 1\n+CGDCONT: 2,IP,ims",
	} {
		f.Add(seed, true)
	}
	profile := mustLoad(f, "bench")
	f.Fuzz(func(t *testing.T, text string, pending bool) {
		m := New(Config{Profile: profile}, slog.New(slog.DiscardHandler))
		reply := modem.Reply(strings.Split(text, "\n"))
		for _, line := range reply {
			m.hear(line, map[bool]string{true: "AT+CEREG?"}[pending])
		}
		s := m.Status()
		if !hexadecimal(s.EPS.Area+s.EPS.Cell, 0, 16) || (s.PLMN != "" && !decimal(s.PLMN, 5, 6)) || len(s.NetworkNumbers) > maxNetworkNumbers {
			t.Fatalf("status %+v", s)
		}
		s.IsEmergencyNumber(text)
		parseCalls(reply)
		if cid := freeCID(reply.Rows("+CGDCONT"), 2); cid < 3 {
			t.Fatalf("cid %d", cid)
		}
		for _, a := range parsePDN(2, reply.Rows("+CGCONTRDP")).PCSCFs {
			if !a.IsValid() || a.IsUnspecified() {
				t.Fatalf("P-CSCF %v", a)
			}
		}
	})
}
