package sipio

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// A wire is where one transaction's messages go. It is a sip.Connection whose
// socket belongs to the endpoint.
type wire struct {
	e      *Endpoint
	stream *stream
	udp    *net.UDPConn // without a stream
	to     netip.AddrPort

	mu   sync.Mutex
	last []byte
}

func (w *wire) transport() Transport {
	if w.stream != nil {
		return TCP
	}
	return UDP
}

func (w *wire) WriteMsg(msg sip.Message) error {
	const usualHead = 1024 // bytes
	b := bytes.NewBuffer(make([]byte, 0, usualHead+len(msg.Body())))
	msg.StringWrite(b)
	w.mu.Lock()
	w.last = b.Bytes()
	w.mu.Unlock()
	return w.repeat()
}

// repeat sends the latest message again.
func (w *wire) repeat() error {
	w.mu.Lock()
	data := w.last
	w.mu.Unlock()
	if w.e.cfg.Trace != nil {
		w.e.cfg.Trace("out", string(data))
	}
	return w.write(data)
}

func (w *wire) write(data []byte) error {
	if w.stream == nil {
		_, err := w.udp.WriteToUDPAddrPort(data, w.to)
		return WithoutAddresses(err)
	}
	_ = w.stream.SetWriteDeadline(time.Now().Add(writeTimeout)) // fails only if Write will
	_, err := w.stream.Write(data)
	if err != nil {
		w.stream.Close()
	}
	return WithoutAddresses(err)
}

func (w *wire) LocalAddr() net.Addr    { return w.e.udp.LocalAddr() }
func (w *wire) Ref(int) int            { return 1 }
func (w *wire) TryClose() (int, error) { return 1, nil }
func (w *wire) Close() error           { return nil }
