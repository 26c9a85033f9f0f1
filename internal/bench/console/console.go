// Package console is the bench in a browser: the car, the ladder, the line and
// the operator's desk of a running rig.
//
// The page gets all that it shows from one event stream, as markup that package
// view has drawn, and posts the rig's actions as they would be typed.
package console

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/view"
	"github.com/ivsd/ivsd/internal/wav"
)

const (
	maxAction = 4096 // bytes
	// patience is the time that a browser has to send a request or to take a write.
	patience = 30 * time.Second
	// farewell is the time that requests have to end when the console does.
	farewell = 2 * time.Second
)

var (
	//go:embed assets
	assets embed.FS
	//go:embed console.html
	pageTemplate string
)

type console struct {
	rig       *rig.Rig
	templates *template.Template
}

// Serve shows a rig on a listener until ctx is done, and closes the listener.
func Serve(ctx context.Context, listener net.Listener, r *rig.Rig) error {
	server := &http.Server{
		Handler: handler(r), ReadHeaderTimeout: patience,
		BaseContext: func(net.Listener) context.Context { return ctx },
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("the console has stopped: %w", err)
	case <-ctx.Done():
	}
	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	_ = server.Shutdown(leaving) // Close deals with whoever is left
	return server.Close()
}

func handler(r *rig.Rig) http.Handler {
	c := &console{rig: r, templates: view.Parse(pageTemplate)}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", c.page)
	mux.Handle("GET /assets/{file}", http.FileServerFS(assets))
	mux.HandleFunc("GET /assets/view.css", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/css; charset=utf-8")
		fmt.Fprint(w, view.Style)
	})
	mux.HandleFunc("GET /feed", c.feed)
	mux.HandleFunc("GET /line.wav", c.recording)
	mux.HandleFunc("POST /action", c.act)
	return guard(mux)
}

func (c *console) page(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	fmt.Fprint(w, c.draw("page", struct {
		Verbs   []rig.Verb
		Silence view.Wave
	}{rig.Verbs, view.WaveOf(view.Line{}, waveWindow)}))
}

func (c *console) act(w http.ResponseWriter, req *http.Request) {
	line, err := io.ReadAll(http.MaxBytesReader(w, req.Body, maxAction))
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		http.Error(w, fmt.Sprintf("an action has %d bytes at most", maxAction), http.StatusRequestEntityTooLarge)
		return
	}
	if err == nil {
		err = c.rig.Obey(req.Context(), string(line))
	}
	if err != nil {
		http.Error(w, view.Printable(err.Error()), http.StatusUnprocessableEntity)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (c *console) recording(w http.ResponseWriter, _ *http.Request) {
	d := c.rig.Desk()
	if d == nil {
		http.Error(w, "no call has been answered yet", http.StatusNotFound)
		return
	}
	up, down := d.Recording()
	w.Header().Set("Content-Type", "audio/wav")
	_ = wav.Write(w, wav.Sound{Rate: inband.SampleRate, Channels: [][]int16{up, down}}) // it fails if the browser has gone
}
