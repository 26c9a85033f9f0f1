package psap

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/media"
	"github.com/ivsd/ivsd/internal/voice"
)

// startAudio joins the call's RTP to a desk of its own.
func (c *call) startAudio() {
	s, session := c.server, c.session
	c.Desk = desk.New(desk.Config{
		Behaviour: c.behaviour.Desk, Tables: s.cfg.Tables, Timeline: s.cfg.Timeline,
		OperatorFirst: c.Acknowledged || c.Callback,
		OnMSD:         func(msd []byte) { s.locked(func() { c.recordMSD(viaInband, msd) }) },
	})
	ctx, stop := context.WithCancel(c.ctx)
	c.stopAudio = stop
	s.background(func() { pump(ctx, session, c.Desk) })
}

// pump moves a frame each way every 20 ms. The desk works at 8 kHz, so AMR-WB is resampled.
func pump(ctx context.Context, session *media.Session, d *desk.Desk) {
	const wideRate = 2 * inband.SampleRate
	narrow, widen := codec.NewResampler(wideRate, inband.SampleRate), codec.NewResampler(inband.SampleRate, wideRate)
	defer narrow.Close()
	defer widen.Close()
	session.Use(true)
	// A push can come at any time, and the modem cannot bear a jitter buffer that moves.
	session.SetModem(true)
	var in, out inband.Frame
	var wide [2 * inband.FrameSamples]int16
	for clock := new(voice.Clock); clock.Wait(ctx.Done()); {
		if rate, _, _ := session.Tick(); rate != wideRate {
			session.Receive(in[:])
			d.Process(in[:], out[:])
			session.Send(out[:])
			continue
		}
		session.Receive(wide[:])
		narrow.Resample(in[:], wide[:])
		d.Process(in[:], out[:])
		widen.Resample(wide[:], out[:])
		session.Send(wide[:])
	}
}

// countRTP brings the call's record up to date.
func (c *call) countRTP() {
	if c.session != nil {
		stats := c.session.Stats()
		c.Codec, c.RTPPackets = stats.Codec, stats.Received
	}
}

// apply returns what impairs one call's packets, or nil if nothing does.
func (i Impairment) apply() func(packet []byte, send func([]byte)) {
	if i.LossPercent == 0 && i.Jitter == 0 {
		return nil
	}
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(i.Seed, 0))
	return func(packet []byte, send func([]byte)) {
		mu.Lock()
		lost, delay := random.Float64()*100 < i.LossPercent, time.Duration(random.Float64()*float64(i.Jitter))
		mu.Unlock()
		if !lost {
			packet = bytes.Clone(packet)
			time.AfterFunc(delay, func() { send(packet) })
		}
	}
}
