package msrp

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/sdp/v3"
	"go.uber.org/goleak"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newSession(t *testing.T, passive bool) (*Session, chan []byte) {
	t.Helper()
	received := make(chan []byte, 8)
	s, err := New(Config{Local: netip.MustParseAddr("127.0.0.1"), Receive: func(_ string, data []byte) { received <- data }}, passive)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close(ErrClosed) })
	return s, received
}

func peerOf(t *testing.T, s *Session) Peer {
	t.Helper()
	p, err := ReadPeer(&sdp.SessionDescription{MediaDescriptions: []*sdp.MediaDescription{s.Media()}})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestLargestMessageBothWaysAtOnce(t *testing.T) {
	active, atActive := newSession(t, false)
	passive, atPassive := newSession(t, true)
	passive.Start(peerOf(t, active))
	unlimited := peerOf(t, passive)
	unlimited.maxSize = math.MaxUint64 // so that it is the receiver that refuses
	active.Start(unlimited)
	data := bytes.Repeat([]byte("\r\n-------x$\r\n\x00\xff."), MaxSize/16)
	result := make(chan error)
	for _, s := range []*Session{active, passive} {
		go func() { result <- s.Send(t.Context(), "a/b", data) }()
	}
	for range 2 {
		if err := <-result; err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(<-atActive, data) || !bytes.Equal(<-atPassive, data) {
		t.Error("the data has changed")
	}
	if err := active.Send(t.Context(), "a/b", append(data, 0)); err == nil || !strings.Contains(err.Error(), "413") {
		t.Errorf("one byte more: %v", err)
	}
	if err := active.Send(t.Context(), "a/b\r\nX: y", nil); err == nil {
		t.Error("a content type has made a line of its own")
	}
}

// pair connects a sender to a receiver whose m-line has that max-size.
func pair(t *testing.T, maxSize string) (sender *Session, received chan []byte) {
	t.Helper()
	sender, _ = newSession(t, false)
	receiver, received := newSession(t, true)
	m := receiver.Media()
	m.Attributes = slices.DeleteFunc(m.Attributes, func(a sdp.Attribute) bool { return a.Key == "max-size" })
	peer, err := ReadPeer(&sdp.SessionDescription{MediaDescriptions: []*sdp.MediaDescription{m.WithValueAttribute("max-size", maxSize)}})
	if err != nil {
		t.Fatal(err)
	}
	receiver.Start(peerOf(t, sender))
	sender.Start(peer)
	return sender, received
}

func TestThePeersMaxSizeIsHeeded(t *testing.T) {
	for maxSize, fits := range map[string]bool{"99": false, "100": true, "0": false, "4294967297": true, "": true, "-1": true, "lots": true} {
		sender, received := pair(t, maxSize)
		err := sender.Send(t.Context(), "a/b", make([]byte, 100))
		if (err == nil) != fits || (len(received) == 1) != fits || !fits && !strings.Contains(err.Error(), "at most "+maxSize+" bytes") {
			t.Errorf("max-size:%s gave %v, and %d messages came", maxSize, err, len(received))
		}
	}
}

func TestMessagesThatAreGivenUpDoNotClogTheReceiver(t *testing.T) {
	sender, received := pair(t, "")
	if err := sender.Send(t.Context(), "a/b", nil); err != nil {
		t.Fatal(err)
	}
	<-received
	givenUp, cancel := context.WithCancel(t.Context())
	cancel()
	for range maxPartial {
		if err := sender.conn.send(givenUp, "a/b", make([]byte, MaxSize)); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
	}
	if err := sender.Send(t.Context(), "a/b", make([]byte, 2*chunkSize)); err != nil || len(received) != 1 {
		t.Errorf("%v, and %d messages came", err, len(received))
	}
}

func TestResponses(t *testing.T) {
	s, received := newSession(t, true)
	s.Start(Peer{Path: "msrp://far.invalid:9/s;tcp"})
	conn, err := net.Dial("tcp", s.listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(20 * time.Second))
	send := func(method, to, rest string) {
		fmt.Fprintf(conn, "MSRP abcd %s\r\nTo-Path: %s\r\nFrom-Path: msrp://relay.invalid/r;tcp msrp://far.invalid:9/s;tcp\r\n%s-------abcd$\r\n", method, to, rest)
	}
	const text = "Message-ID: m\r\nContent-Type: text/plain\r\n\r\nhi\r\n"
	send("SEND", "msrp://127.0.0.1:1/guess;tcp", text)
	send("REPORT", s.path, "")
	send("NICKNAME", s.path, "")
	send("SEND", s.path, "Byte-Range: 0-1/x\r\n"+text)
	send("SEND", s.path, "Byte-Range: 9223372036854775807-*/*\r\n"+text)
	send("SEND", s.path, "Failure-Report: no\r\nSuccess-Report: yes\r\n"+text)
	send("SEND", s.path, text+strings.Repeat("x", MaxSize))
	var got []string
	for r := bufio.NewReader(conn); len(got) < 6; {
		f, err := readFrame(r)
		if err != nil {
			t.Fatalf("%v after %q", err, got)
		}
		got = append(got, fmt.Sprint(f.method, f.status, " ", len(strings.Fields(f.get("To-Path")))))
	}
	if want := []string{"481 1", "501 1", "400 1", "413 1", "REPORT0 2", "413 1"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if len(received) != 1 || string(<-received) != "hi" {
		t.Error("wanted just the one good message")
	}
}

func TestChunksInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.SampledFrom([]byte("\r\n-$a")), 1, 100).Draw(t, "data")
		var chunks [][]byte
		for at := 0; at < len(data); {
			end := rapid.IntRange(at+1, len(data)).Draw(t, "end")
			f := &frame{id: "tx01", method: "SEND", body: data[at:end], flag: more, fields: [][2]string{
				{"Message-ID", "m"}, {"Byte-Range", fmt.Sprintf("%d-*/*", at+1)}, {"Content-Type", "a/b"},
			}}
			if at = end; end == len(data) {
				f.flag = last
			}
			chunks = append(chunks, f.encode())
		}
		r, messages := bufio.NewReaderSize(bytes.NewReader(slices.Concat(rapid.Permutation(chunks).Draw(t, "order")...)), maxLine), assembler{}
		for i := range chunks {
			f, err := readFrame(r)
			if err != nil {
				t.Fatal(err)
			}
			if status, whole := messages.take(f); status != 200 || (whole != nil) != (i == len(chunks)-1) || whole != nil && !bytes.Equal(whole.data, data) {
				t.Fatalf("chunk %d: %d, %v", i, status, whole)
			}
		}
	})
}

func TestWhereWeConnect(t *testing.T) {
	local := netip.MustParseAddr("192.0.2.7")
	for host, want := range map[string]bool{
		"192.0.2.1:7": true, "psap.invalid:7": true,
		"127.0.0.1:7": false, "192.0.2.7:7": false, "0.0.0.0:7": false, "169.254.0.1:7": false, "224.0.0.1:7": false, "[2001:db8::1]:7": false,
	} {
		p, err := ReadPeer(&sdp.SessionDescription{
			ConnectionInformation: &sdp.ConnectionInformation{Address: &sdp.Address{Address: "192.0.2.1"}},
			MediaDescriptions: []*sdp.MediaDescription{{
				MediaName:  sdp.MediaName{Media: "message", Port: sdp.RangedPort{Value: 7}, Protos: []string{"TCP", "MSRP"}},
				Attributes: []sdp.Attribute{{Key: "path", Value: "msrp://" + host + "/s;tcp"}, {Key: "accept-types", Value: "image/* text/plain"}},
			}},
		})
		if err != nil || p.reachableFrom(local) != want || !p.takes("Image/PNG") || !p.takes("text/plain; a=b") || p.takes("text/html") {
			t.Errorf("%s: %+v, %v", host, p, err)
		}
	}
}

func FuzzStream(f *testing.F) {
	f.Add([]byte("MSRP abcd SEND\r\nMessage-ID: m\r\nByte-Range: 3-4/4\r\nContent-Type: a/b\r\n\r\nhi\r\n-------abcd$\r\n" +
		"MSRP efgh SEND\r\nMessage-ID: m\r\nContent-Type: a/b\r\n\r\nho\r\n-------efgh+\r\nMSRP ijkl 200 OK\r\n-------ijkl$\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, messages := bufio.NewReaderSize(bytes.NewReader(data), maxLine), assembler{}
		for {
			frame, err := readFrame(r)
			if err != nil {
				return
			}
			if _, whole := messages.take(frame); len(messages) > maxPartial || whole != nil && len(whole.data) > min(len(data), MaxSize) {
				t.Fatalf("%d partial messages, and %v", len(messages), whole)
			}
		}
	})
}
