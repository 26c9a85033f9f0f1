package sipio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"pgregory.net/rapid"
)

// listen starts an endpoint that refuses every request, and returns it with its peer's socket.
func listen(tb testing.TB) (*Endpoint, *net.UDPConn) {
	tb.Helper()
	peer, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		tb.Fatal(err)
	}
	addr := addrPort(peer.LocalAddr())
	e, err := Listen(Config{Local: addr.Addr(), Peer: addr, Serve: func(in *Incoming) { in.Reply(405) }})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		e.Close()
		peer.Close()
	})
	return e, peer
}

const rest = "\r\nf: <sip:a@b>;tag=1\r\nt: <sip:c@d>\r\ni: x\r\nCSeq: 1 MESSAGE\r\nl: 2\r\n\r\nhi"

func TestResponsesGoOnlyToThePeer(t *testing.T) {
	e, peer := listen(t)
	port := netip.MustParseAddrPort(peer.LocalAddr().String()).Port()
	for via, want := range map[string]string{
		fmt.Sprintf("elsewhere.invalid:%d;branch=z9hG4bK1;maddr=elsewhere.invalid", port): "maddr=elsewhere.invalid\r\n",
		"elsewhere.invalid;RPORT;branch=z9hG4bK2, SIP/2.0/TCP next":                       fmt.Sprintf(";rport=%d;received=127.0.0.1;branch=z9hG4bK2\r\nVia: SIP/2.0/TCP next\r\n", port),
	} {
		if _, err := peer.WriteToUDPAddrPort([]byte("MESSAGE sip:x SIP/2.0\r\nv: SIP/2.0/UDP "+via+rest), e.Addr()); err != nil {
			t.Fatal(err)
		}
		buf := make([]byte, 2000)
		_ = peer.SetReadDeadline(time.Now().Add(20 * time.Second))
		n, err := peer.Read(buf)
		if got := string(buf[:n]); err != nil || !strings.HasPrefix(got, "SIP/2.0 405 ") || !strings.Contains(got, want) {
			t.Errorf("%s: %q, %v", via, got, err)
		}
	}
}

func TestSizeIsNeverBelowTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &Message{Method: "INFO", URI: "sip:u;x=1@[::1]:5;a=b?c", Body: make([]byte, rapid.IntRange(0, 9999).Draw(t, "body"))}
		m.Header.AddEach("Subject", rapid.SliceOfN(rapid.String(), 1, 5).Draw(t, "subjects"))
		req, err := m.request(UDP)
		if err != nil {
			t.Fatal(err)
		}
		back, err := parser.ParseSIP([]byte(req.String()))
		if over := m.size() - len(req.String()); err != nil || over < 0 || over > 3 || len(back.Body()) != len(m.Body) || !strings.Contains(req.StartLine(), m.URI) {
			t.Errorf("%d over, %v: %s", over, err, req.StartLine())
		}
	})
}

// FuzzWire runs sipgo's parsers too, since a panic on its goroutines would end the daemon.
func FuzzWire(f *testing.F) {
	f.Add([]byte("MESSAGE sip:u:p@[::1]:5;a=\"b\"?c=d SIP/2.0\r\nv: SIP/2.0/UDP h:5;branch=z9hG4bK1;rport\r\n ;x" + rest))
	f.Add([]byte("SIP/2.0 200 OK\r\nVia: SIP/2.0/TCP [::1]:5;branch=z9hG4bK1;keep=3" + rest))
	f.Fuzz(func(t *testing.T, data []byte) {
		check := func(msg sip.Message) {
			m := fromWire(msg)
			_, _ = clientKey(m), serverKey(m, m.Method)
			trying := sip.NewResponseFromRequest(origin(m), 100, "Trying", nil).String()
			if head := strings.TrimSuffix(trying, "\r\n\r\n"); strings.Count(head, "\n") != strings.Count(head, "\r\n") || strings.Contains(head, "\r\n\r\n") {
				t.Errorf("text from the wire has broken a line: %q", trying)
			}
		}
		if msg, err := parser.ParseSIP(data); err == nil {
			check(msg)
		}
		stream := parser.NewSIPStream()
		defer stream.Close()
		if err := stream.ParseSIPStream(data[:len(data)/2], check); err == nil || errors.Is(err, sip.ErrParseSipPartial) {
			_ = stream.ParseSIPStream(data[len(data)/2:], check)
		}
	})
}
