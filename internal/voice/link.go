package voice

// A Link is the far end's audio: an RTP session or the module's line. The pump
// calls it from one goroutine. No method may block.
type Link interface {
	// Use says that the pump begins or ceases to tick the link.
	Use(on bool)
	// Tick is called every 20 ms. It gives the sample rate, 8000 or 16000, and the
	// number of frames to Receive and to Send now. A link with a clock of its own
	// keeps in step by asking for more or fewer than one.
	Tick() (rate, in, out int)
	Receive(frame []int16)
	Send(frame []int16)
	// SetModem says whether the in-band modem is at work on the link.
	SetModem(on bool)
}

// A Cabin is the speaker and the microphone. The pump calls it from one goroutine.
// No method may block.
type Cabin interface {
	// HasSpeaker is false if nothing that is played can be heard. Any goroutine may ask.
	HasSpeaker() bool
	// Use says which devices should be open. It is called often with no change.
	Use(speaker, mic bool)
	// Exchange is called every 20 ms. It plays one frame and fills another, both of
	// 160 or of 320 samples. With mic nil, what the microphone hears is thrown away.
	Exchange(speaker, mic []int16)
}
