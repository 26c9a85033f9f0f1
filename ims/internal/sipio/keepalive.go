package sipio

import (
	"crypto/rand"
	"time"

	"github.com/ivsd/ivsd/ims/internal/field"
)

// noteKeep starts the keep-alives that the P-CSCF asks for (RFC 6223 4.3), which
// hold a NAT open.
func (e *Endpoint) noteKeep(m *Message, w *wire) {
	interval, asked := field.Seconds(field.Param(m.Header.First("Via"), "keep"))
	if !asked {
		return
	}
	if interval == 0 {
		interval = 25 * time.Second // the choice is ours
	}
	interval -= interval / 10
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.keepAlive != nil {
		e.keepAlive.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(interval, func() {
		err := w.write(ping(w.transport()))
		e.mu.Lock()
		defer e.mu.Unlock()
		if err == nil && e.keepAlive == timer && !e.closed {
			timer.Reset(interval)
		}
	})
	e.keepAlive = timer
}

// ping is a keep-alive of RFC 5626 4.4: an empty line, or a STUN Binding request.
func ping(over Transport) []byte {
	if over == TCP {
		return []byte("\r\n\r\n")
	}
	return []byte("\x00\x01\x00\x00\x21\x12\xa4\x42" + rand.Text()[:12])
}
