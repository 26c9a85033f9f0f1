package sipio

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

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
		back, err := readerOf(strings.NewReader(req.String()), UDP).next()
		if over := m.size() - len(req.String()); err != nil || over < 0 || over > 3 || len(back.Body) != len(m.Body) || !strings.Contains(req.StartLine(), m.URI) {
			t.Errorf("%d over, %v: %s", over, err, req.StartLine())
		}
	})
}
