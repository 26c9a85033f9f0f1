package console

import (
	"context"
	"flag"
	"net"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/console"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/browsertest"
	"github.com/ivsd/ivsd/internal/testenv"
)

var screenshot = flag.String("screenshot", "", "write a picture of the console in a call to this file")

func open(t *testing.T) (page *browsertest.Page, url string) {
	testenv.Program(t, "chromium")
	r := rigtest.Start(t, rig.Config{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	served := make(chan error)
	go func() { served <- console.Serve(ctx, listener, r) }()
	t.Cleanup(func() {
		stop()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	url = "http://" + listener.Addr().String() + "/"
	page = browsertest.Open(t, url)
	t.Cleanup(func() {
		if got := page.Complaints(); got != nil {
			t.Errorf("the browser complains: %q", got)
		}
	})
	page.See("#status", "idle")
	page.See("#desk", "No MSD yet")
	return page, url
}

func TestARefusedCallGetsThroughOnCS(t *testing.T) {
	page, url := open(t)
	page.Click("[name=ims][value=refuse]")
	page.See("#rungs", "IMS calls from now on: refuse")
	page.Click("#sos")
	page.See("#rungs .origin", "0.000")
	page.See("#rungs .sip", "INVITE: urn:service:sos.ecall.manual")
	page.See("#rungs .sip", "486 Busy Here")
	page.See("#rungs .at", "LABDIAL")
	page.See("#rungs .inband", "AL-ACK")
	page.See("#status", "MSD delivered")
	page.See("#msd", "in-band")
	page.See("#msd", "ECALLEXAMPLE02020")
	page.See("#msd .plot .earlier", "N1")
	page.See("#msd .plot .earlier", "N2")
	page.See("#msd .plot .heading", "")
	page.See("[data-lamp=mute].lit", "")
	page.Await(`["inband", "voice", "down"].every((kind) => document.querySelector("#wave path." + kind).getBBox().height > 10)`)
	if *screenshot != "" {
		page.Await(`document.querySelector("#wave path.voice").getBBox().width > 330`)
		page.Screenshot(*screenshot)
	}
	const header = `fetch(document.querySelector("#save").href).then((r) => r.text()).then((t) => [t.slice(0, 4), t.length > 16000])`
	if got := page.Eval(header); got != "RIFF,true" {
		t.Errorf("the recording: %s", got)
	}

	page.Go(url) // a page that opens late is told all
	page.See("#rungs .sip", "486 Busy Here")
	page.See("#msd", "manual emergency call")
	page.See("[name=ims][value=refuse]:checked", "")

	page.Click("[data-action=clear-down]")
	page.See("#status .state", "callback")
	page.See("#rungs .radio", "hangs up")
	page.Click("[data-action='call-back cs']")
	page.See("#status .state", "connected")
}

func TestACrashAndTheDeskOverIMS(t *testing.T) {
	page, _ := open(t)
	page.Click("#crash")
	page.See("#msd", "automatic emergency call")
	page.See("#rungs .voice", "hears the cabin")
	page.Click("#clear")
	page.Click("[data-action=request-msd]")
	page.See("#msd", "number 2")
	page.Click("[data-action=hang-up]")
	page.See("#status .state", "callback")
	page.Await(`/BYE[^]*200 OK \(REGISTER\)/.test(document.querySelector("#rungs").innerText)`)

	page.Click("[data-action='call-back ims']")
	page.See("#rungs .voice", "hears the cabin")
	page.See("#status .state", "connected")
	page.Click("[data-action=hang-up]")
	page.See("#status .state", "callback")

	page.Click("[data-action=kill]")
	page.See("#status", "no ivsd")
	page.Click("[data-action=start]")
	page.See("#status", "automatic")
	page.Click("[data-switch='line gnss_antenna']")
	page.See("#faults .warning", "antenna")
}
