package module

import (
	"errors"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/bench/card"
)

func TestEachQuirkShowsOnTheWire(t *testing.T) {
	transcripts := map[Quirk]func(h *host){
		Chatter: func(h *host) { h.ask("AT+CIMI", "SMS Ready", card.IMSI, "OK") },
		CodeInReply: func(h *host) {
			h.ask("AT+CEREG=1;+CEREG?", "+CEREG: 1", "+CEREG: 1,1", "OK")
		},
		Echo: func(h *host) { h.ask("AT+CGSN", "AT+CGSN", IMEI, "OK") },
		NUL:  func(h *host) { h.ask("AT", "\x00", "OK") },
		Vanish: func(h *host) {
			h.ask("AT+CFUN=1,1", "OK")
			h.within(bootTime / 2)
			if _, err := h.Open(Main); !h.lost || !errors.Is(err, ErrUnplugged) {
				h.t.Errorf("the port is lost: %v; opening it gives %v", h.lost, err)
			}
			time.Sleep(bootTime)
			connect(h.t, h.Module, Main).ask("AT", "AT", "OK")
		},
		SIMBusy: func(h *host) {
			h.ask("AT+CIMI", "+CME ERROR: 14")
			h.within(simBusyTime)
			h.ask("AT+CIMI", card.IMSI, "OK")
		},
		LateReplies: func(h *host) {
			h.ask("AT+CREG=2")
			h.ask("AT+CREG=1")
			h.within(lateTime, "OK", "OK")
		},
		OddRegistration: func(h *host) {
			h.ask("AT+CEREG=2;+CEREG?;+CEREG?;+CEREG?",
				`+CEREG:002,001,"0a01","b002"`, "+CEREG: 2,1, 0A01, 20 ,00B002 ,7", "+CEREG: 2,1, 0A01, 00B002 ,7", "OK")
			h.ask("AT+COPS=2;+COPS=0", "OK", "+CEREG: 0,,", "+CEREG: 2,,")
			h.within(attachTime, "+CEREG: 1,0001,0010,7")
		},
		OddContext: func(h *host) {
			h.ask(defineEmergency+";+CGACT=1,3;+CGCONTRDP=3;+CGCONTRDP=3;+CGCONTRDP=3",
				"+CGCONTRDP: 3,7,sos,127.0.0.1,, 127.0.0.53,127.0.0.54, 127.0.0.2,",
				`+CGCONTRDP: 3,7,"sos","127.0.0.1","255.255.255.255","127.0.0.1","127.0.0.53","127.0.0.54","127.0.0.2","0.0.0.0"`,
				`+CGCONTRDP: 3,7,"sos","127.0.0.1.255.255.255.255","127.0.0.1","127.0.0.53","127.0.0.54","127.0.0.2","0.0.0.0",0`, "OK")
		},
		DataCall: func(h *host) {
			h.ask("ATD112;", "OK")
			h.ask("AT+CLCC", `+CLCC: 1,1,0,1,0,"",128`, `+CLCC: 2,0,2,0,0,"112",129`, "OK")
		},
		StubbornHook: func(h *host) {
			h.ask("ATD112;", "OK")
			h.within(answerTime+17*time.Second, "VOICE CALL: BEGIN")
			h.ask("ATH", "OK")
			h.ask("AT+CVHU=0;H", "VOICE CALL: END: 000017", "OK")
		},
		OddChannel: func(h *host) {
			h.ask(`AT+CCHO="A0000000871002"`, "+CCHO: 0000000003a1b2c1", "OK")
			h.ask(`AT+CCHO="A0000000871002"`, "+CCHO: 258", "OK")
			h.ask("AT+CGLA=?", "ERROR")
			h.ask("AT+CCHC=0000000003a1b2c1", "OK")
		},
		PresetContexts: func(h *host) {
			h.ask("AT+CGDCONT?;+CGACT?",
				`+CGDCONT: 1,"IPV4V6","internet","",0,0,0,0`, `+CGDCONT: 2,"IPV4V6","ims","",0,0,0,0`, `+CGDCONT: 3,"IPV4V6","sos","",0,0,0,1`,
				"+CGACT: 1,1", "+CGACT: 2,1", "+CGACT: 3,0", "OK")
		},
		SecondCallVoice: func(h *host) {
			for _, first := range []string{"OK", "ERROR"} {
				h.ask("ATD112;", "OK")
				h.within(time.Second, "VOICE CALL: BEGIN")
				h.ask("AT+CPCMREG=1", first)
				h.ask("AT+CPCMREG=1", "OK")
				h.send("AT+CHUP")
			}
		},
	}
	for _, q := range Quirks {
		t.Run(string(q), func(t *testing.T) {
			setup := Setup{Dialect: Plain, Quirks: []Quirk{q}}
			if q == StubbornHook || q == SecondCallVoice {
				setup.Dialect = SIMCom
			}
			simulate(t, Config{Setup: setup, PCSCFs: addrs("127.0.0.2")}, transcripts[q])
		})
	}
}
