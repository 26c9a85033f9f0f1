package psap

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"net/url"
	"regexp"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/msrp"
	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

const (
	streamText = "m=message 9 TCP/MSRP *\na=accept-types:*\na=path:{path}\na=setup:{setup}\n"
	pathsText  = "To-Path: {psap-path}\nFrom-Path: {path}\n"
)

func (u *ue) learnPath(m *sip.Message) (host string) {
	u.vars["psap-path"] = string(regexp.MustCompile(`msrp://\S+`).Find(m.Body))
	uri, err := url.Parse(u.vars["psap-path"])
	u.ok(err)
	return uri.Host
}

func (u *ue) exchange(conn net.Conn, reader *bufio.Reader, text string) *msrp.Frame {
	u.Helper()
	_, err := conn.Write([]byte(u.expand(text)))
	u.ok(err)
	f, _, err := msrp.Read(reader)
	u.ok(err)
	return f
}

// sendData plays an IVS that opens the channel and sends a message in two chunks.
func (u *ue) sendData() (net.Conn, *bufio.Reader) {
	u.vars["path"], u.vars["setup"] = "msrp://127.0.0.1:9/car;tcp", "active"
	u.request("UPDATE", 9, acceptance+streamText)
	conn, err := net.Dial("tcp", u.learnPath(u.await("200")))
	u.ok(err)
	u.Cleanup(func() { conn.Close() })
	reader := bufio.NewReader(conn)
	for _, text := range []string{
		"MSRP tx01 SEND\n" + pathsText + "Message-ID: a\nByte-Range: 1-0/0\n-------tx01$\n",
		"MSRP tx02 SEND\n" + pathsText + "Message-ID: b\nByte-Range: 1-3/5\nContent-Type: text/plain\n\nhel\n-------tx02+\n",
		"MSRP tx03 SEND\n" + pathsText + "Message-ID: b\nByte-Range: 4-5/5\nSuccess-Report: yes\nContent-Type: text/plain\n\nlo\n-------tx03$\n",
	} {
		if f := u.exchange(conn, reader, text); f.Status != 200 {
			u.Fatalf("%q got %s", text, f.Bytes())
		}
	}
	if f := u.exchange(conn, reader, ""); f.Method != "REPORT" || f.Get("Byte-Range") != "1-5/5" {
		u.Errorf("the report is %s", f.Bytes())
	}
	return conn, reader
}

func TestDataFromTheIVS(t *testing.T) {
	u := newUE(t, "tcp", Config{})
	u.call()
	conn, reader := u.sendData()
	if data := u.verdict().Data; len(data) != 1 || data[0].ContentType != "text/plain" || string(data[0].Body) != "hello" {
		t.Errorf("%q", data)
	}
	gap := "MSRP tx04 SEND\n" + pathsText + "Message-ID: c\nByte-Range: 2-2/2\nContent-Type: a/b\n\nx\n-------tx04$\n"
	if f := u.exchange(conn, reader, gap); f.Status != 400 {
		t.Errorf("a gap got %d", f.Status)
	}
	u.hangUp()
	u.verdict("Byte-Range")
}

func TestDataToTheIVS(t *testing.T) {
	u := newUE(t, "tcp", Config{})
	u.call()
	done := u.operate(u.server.OpenData)
	u.reply(u.await("INVITE"), 200, acceptance+"m=message 0 TCP/MSRP *\n")
	if u.await("ACK"); !errors.Is(done(), errNoChannel) {
		t.Fatal("a declined channel counts as open")
	}

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	u.ok(err)
	defer listener.Close()
	u.vars["path"], u.vars["setup"] = "msrp://"+listener.Addr().String()+"/car;tcp", "passive"
	want := bytes.Repeat([]byte("\r\n\x00"), chunkSize)
	done = u.operate(func(ctx context.Context) error { return u.server.SendData(ctx, "image/png", want) })
	invite := u.await("INVITE")
	u.learnPath(invite)
	u.reply(invite, 200, acceptance+streamText)
	conn, err := listener.Accept()
	u.ok(err)
	defer conn.Close()
	var got []byte
	for reader := bufio.NewReader(conn); len(got) < len(want); {
		f := u.exchange(conn, reader, "")
		got, err = f.Join(got)
		u.ok(err)
		_, err = conn.Write([]byte(u.expand("MSRP " + f.ID + " 200 OK\n" + pathsText + "-------" + f.ID + "$\n")))
		u.ok(err)
	}
	if u.ok(done()); !bytes.Equal(got, want) {
		t.Error("the message was changed")
	}
	u.verdict()
}
