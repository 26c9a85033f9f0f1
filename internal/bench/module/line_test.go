package module

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/desk"
)

func withDesk(setup Setup, b desk.Behaviour) (Config, *desk.Desk) {
	d := desk.New(desk.Config{Behaviour: b})
	return Config{Setup: setup, FarEnd: func(Call) FarEnd { return d }}, d
}

func firstBytes(d *desk.Desk) (all []byte) {
	for _, msd := range d.Report().MSDs {
		all = append(all, bytes.TrimRight(msd, "\x00")...)
	}
	return all
}

func TestTheBuiltInModemSendsTheMSDAndAsksForAFreshOne(t *testing.T) {
	cfg, d := withDesk(Setup{Dialect: Plain}, desk.Behaviour{})
	simulate(t, cfg, func(h *host) {
		h.ask(`AT+CECN=1;+CECALL=3,1,1,"A1"`, "OK")
		h.within(10 * time.Second)
		h.must(d.RequestMSD())
		h.within(1500*time.Millisecond, "+CECN: 1")
		h.ask(`AT+CECALL=3,1,1,"B2"`, "OK")
		h.within(10 * time.Second)
		h.must(d.ClearDown())
		h.within(5*time.Second, "NO CARRIER")
		if got := firstBytes(d); !bytes.Equal(got, []byte{0xA1, 0xB2}) {
			t.Errorf("the PSAP got %X", got)
		}
	})
}

func TestTheBuiltInModemReportsItsProgress(t *testing.T) {
	for b, want := range map[desk.Behaviour][]string{
		{}:                {"#ECALLEV: 0", "#ECALLEV: 1", "#ECALLEV: 2,0"},
		{ClearDown: true}: {"#ECALLEV: 0", "#ECALLEV: 1", "#ECALLEV: 2,2"},
		{NoModem: true}:   {"#ECALLEV: 5"},
		{NoAppAck: true}:  {"#ECALLEV: 0", "#ECALLEV: 1", "#ECALLEV: 6"},
		{NoAck: true}:     {"#ECALLEV: 0", "#ECALLEV: 7"},
	} {
		cfg, _ := withDesk(Setup{Dialect: Telit}, b)
		simulate(t, cfg, func(h *host) {
			h.ask("AT#MSDSEND", "> ")
			h.write("\r\x00\xff\x1a")
			h.within(0, "OK")
			h.ask("AT+CECALL=2", "OK")
			h.within(25*time.Second, want...)
		})
	}
}

type recorder struct {
	mu     sync.Mutex
	levels []int16
}

func (r *recorder) Process(in, _ []int16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if in[0] != 0 || len(r.levels) > 0 {
		r.levels = append(r.levels, in[0])
	}
}

func TestALateHostLeavesNoGapInTheUplink(t *testing.T) {
	far := &recorder{}
	simulate(t, Config{FarEnd: func(Call) FarEnd { return far }}, func(h *host) {
		ours, theirs := net.Pipe()
		h.ServeLine(theirs)
		go func() { _, _ = io.Copy(io.Discard, ours) }()
		h.send("ATD112;")
		time.Sleep(time.Second)
		for level, pause := range []time.Duration{frameTime, 15 * frameTime, 0, frameTime} {
			h.must(binary.Write(ours, binary.LittleEndian, inband.Frame{int16(level + 1)}))
			time.Sleep(pause)
		}
		time.Sleep(2 * patience)
		far.mu.Lock()
		defer far.mu.Unlock()
		if got := far.levels[:5]; !slices.Equal(got, []int16{1, 2, 3, 4, 0}) {
			t.Errorf("the far end heard %v", got)
		}
	})
}
