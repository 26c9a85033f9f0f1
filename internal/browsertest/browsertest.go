// Package browsertest gives tests a headless Chromium that reaches nothing but
// 127.0.0.1 and files.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ivsd/ivsd/internal/testenv"
)

// patience is for each step, on a machine that is busy with other tests.
const patience = 2 * time.Minute

// A Page is a browser's tab. A step that fails ends the test.
type Page struct {
	tb  testing.TB
	ctx context.Context

	mu         sync.Mutex
	complaints []string
}

// Open starts a browser, which ends with the test, and goes to url.
func Open(tb testing.TB, url string) *Page {
	tb.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(tb, "chromium")), chromedp.DisableGPU, chromedp.StartTimeout(patience),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // it will not start as root otherwise
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-sync", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)
	browser, quit := chromedp.NewExecAllocator(context.WithoutCancel(tb.Context()), options...)
	ctx, closeTab := chromedp.NewContext(browser)
	var listening sync.WaitGroup
	tb.Cleanup(func() {
		closeTab()
		quit()
		listening.Wait()
	})
	if err := chromedp.Do(ctx, chromedp.EmulateViewport(1440, 860)); err != nil {
		tb.Fatal("Chromium did not start: ", err)
	}
	p := &Page{tb: tb, ctx: ctx}
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for m, err := range messages {
			if err == nil && (m.Type == chromedp.ConsoleException || m.Type == "error") {
				p.mu.Lock()
				p.complaints = append(p.complaints, m.Text)
				p.mu.Unlock()
			}
		}
	})
	p.Go(url)
	return p
}

func run[T any](p *Page, what string, action chromedp.Action[T]) T {
	p.tb.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		p.tb.Fatalf("%s: %v; the browser's complaints: %q", what, err, p.Complaints())
	}
	return value
}

// Go loads a page.
func (p *Page) Go(url string) {
	p.tb.Helper()
	run(p, url, chromedp.Navigate(url))
}

// Resize gives the window a size, in CSS pixels.
func (p *Page) Resize(width, height int64) {
	p.tb.Helper()
	run(p, "resizing", chromedp.EmulateViewport(width, height))
}

// Complaints is the exceptions, failed requests and breaches of policy so far.
func (p *Page) Complaints() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.complaints)
}

// Eval gives the value of a JavaScript expression, as a string. It waits for a promise.
func (p *Page) Eval(expression string) string {
	p.tb.Helper()
	return run(p, expression, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
}

// Await waits until an expression is true.
func (p *Page) Await(expression string) {
	p.tb.Helper()
	const script = `new Promise((done) => { const look = () => (%s) ? done() : setTimeout(look, 50); look(); })`
	run(p, "waiting for "+expression, chromedp.Evaluate[string](fmt.Sprintf(script, expression)+".then(String)", chromedp.EvalAwaitPromise))
}

// See waits until an element that the selector matches is shown and has the text in it.
func (p *Page) See(selector, text string) {
	p.tb.Helper()
	p.Await(fmt.Sprintf("[...document.querySelectorAll(%q)].some((e) => e.checkVisibility() && e.textContent.includes(%q))", selector, text))
}

// Miss waits until no element that the selector matches is shown.
func (p *Page) Miss(selector string) {
	p.tb.Helper()
	p.Await(fmt.Sprintf("![...document.querySelectorAll(%q)].some((e) => e.checkVisibility())", selector))
}

// Click clicks with the mouse, once the element is there and enabled.
func (p *Page) Click(selector string) {
	p.tb.Helper()
	p.See(selector+":not(:disabled)", "")
	run(p, "clicking "+selector, chromedp.Click(chromedp.CSS(selector)))
}

// Type sends keys to an element. "\r" is Enter.
func (p *Page) Type(selector, keys string) {
	p.tb.Helper()
	run(p, "typing into "+selector, chromedp.SendKeys(chromedp.CSS(selector), keys))
}

// Screenshot writes what is in the window as a PNG file.
func (p *Page) Screenshot(path string) {
	p.tb.Helper()
	if err := os.WriteFile(path, run(p, "a screenshot", chromedp.CaptureScreenshot()), 0o600); err != nil {
		p.tb.Fatal(err)
	}
}
