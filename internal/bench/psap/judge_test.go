package psap

import (
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

func TestEachFaultOfAnInviteIsNamed(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"z9hG4bK", "", "branch does not begin"},
		{"{transport}", "UDP", "came over TCP"},
		{"Max-Forwards: 70\n", "", "Max-Forwards"},
		{";tag=v", "", "From has no tag"},
		{"1 INVITE", "1 INFO", "CSeq names"},
		{"To: <urn:service:sos.ecall.automatic>", "To: <urn:>", "To is not the Request-URI"},
		{"P-Access-Network-Info", "X", "P-Access-Network-Info"},
		{"Supported", "Require: precondition\nSupported", "could get an emergency call refused"},
		{"Supported: 100rel\n", "", "100rel"},
		{";lr", "", "loose Route"},
		{"000001-0", "000001-7", "IMEI"},
		{", application/3gpp-ims+xml", "", "Accept lacks"},
		{"Control+xml", "eCall.Control+xml", "Accept lacks application/EmergencyCallData.Control+xml"},
		{"Recv-Info", "X", "Recv-Info lacks"},
		{", INFO", "", "Allow lacks INFO"},
		{"b=AS:88\n", "", "b=AS"},
		{"{from}", "<sip:car@home>", "not registered"},
		{"cid:m1", "cid:m2", "no Call-Info"},
		{";handling=optional", "", "handling=optional"},
		{"by-reference", "render", "by-reference"},
		{"Content-ID", "Content-Transfer-Encoding: base64\nContent-ID", "not sent as binary"},
		{"{msd}", "\x03\x24\x10", "cannot be read"},
		{"{msd}", "{msd}" + strings.Repeat("\x00", 140), "above the limit"},
		{"ecall.automatic", "ecall.manual", "contradicts the URN"},
		{"Supported", "Geolocation: <cid:p@ivs>\nGeolocation-Routing: yes\nSupported", "no PIDF-LO part"},
		{"Type: application/EmergencyCallData.eCall.MSD", "Type: application/x", "it has no MSD, but"},
	} {
		t.Run(c.want, func(t *testing.T) {
			u := newUE(t, "tcp", Config{})
			u.edits = []string{c.old, c.new}
			u.send(inviteText)
			u.await("200") // whatever is wrong, the call is answered
			u.verdict(c.want)
		})
	}
}

func TestEachFaultOfAnUpdateIsNamed(t *testing.T) {
	for _, c := range []struct {
		old, new, want string
		change         func(*msd.Message)
	}{
		{old: "{target}", new: automaticURN, want: "not the PSAP's Contact"},
		{old: "Route: {route}\n", want: "route set"},
		{old: "{cseq}", new: "1", want: "did not go up"},
		{old: ";tag=v\nTo: {to}", new: ";tag=w\nTo: {to}", want: "From tag"},
		{old: "m{id}", new: "m1", want: "Content-ID of the one before"},
		{old: "Content-Disposition: Info-Package\n", want: "not Info-Package"},
		{old: "Call-Info", new: "Recv-Info: x\nCall-Info", want: "forbids"},
		{want: "from 1 to 3", change: func(m *msd.Message) { m.MessageIdentifier++ }},
		{want: "timestamp", change: func(m *msd.Message) { m.Timestamp++ }},
		{want: "testCall", change: func(m *msd.Message) { m.TestCall = true }},
	} {
		t.Run(c.want, func(t *testing.T) {
			u := newUE(t, "tcp", Config{})
			u.call()
			if u.setMSD(2); c.change != nil {
				u.setMSD(2, c.change)
			}
			if c.old != "" {
				u.edits = []string{c.old, c.new}
			}
			u.update(2)
			u.verdict(c.want)
		})
	}
}

func TestAnMSDThatNobodyAskedFor(t *testing.T) {
	u := newUE(t, "tcp", Config{})
	u.call()
	u.setMSD(2)
	u.request("INFO", 2, updateText)
	u.await("200")
	u.verdict("nobody asked for")
}

func TestGarbageIsNamedHarmlesslyAndServiceGoesOn(t *testing.T) {
	u := newUE(t, "udp", Config{})
	_, err := u.conn.Write([]byte("\x1b[2J\x00 is not SIP\r\n\r\n"))
	u.ok(err)
	if text := u.event(timeline.SIP, "problem").Text; strings.ContainsAny(text, "\x1b\x00") {
		t.Errorf("the problem is %q", text)
	}
	u.call()
	u.hangUp()
	u.verdict("malformed SIP")
}

// FuzzReceive feeds the whole server. It has neither sockets nor goroutines
// here, so nothing leaves the process, wherever the input points.
func FuzzReceive(f *testing.F) {
	for _, text := range []string{inviteText, registerText + "\n", dialogText + updateText} {
		f.Add([]byte(strings.NewReplacer("\n", "\r\n", "{method}", "INFO", "{cseq}", "2", "{security}", "").Replace(text)))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		s := newServer(Config{Behaviour: Behaviour{Register: Registrar{Mode: AKA}}})
		s.cancel()
		s.plain = new(port)
		s.receive(flow{local: s.plain, tcp: true}, raw)
		for _, problem := range s.Report().Problems {
			if strings.ContainsAny(problem, "\r\n\x1b") {
				t.Errorf("the problem %q is not safe to print", problem)
			}
		}
	})
}
