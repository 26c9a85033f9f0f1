package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/tablefile"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/wav"
	"github.com/ivsd/ivsd/msd"
)

type psapFlags struct {
	psap.Routine
	operator                                       operatorFlag
	listen, behaviour, tables, key, opc, pcap, wav string
	allowRemote, verbose                           bool
	calls                                          uint
}

func psapCommand() *cobra.Command {
	var flags psapFlags
	cmd := &cobra.Command{
		Use:   "psap",
		Short: "Be the P-CSCF and the PSAP for anybody's IVS, and judge its calls",
		Long: `Be the P-CSCF, the registrar and the PSAP for anybody's IVS, on UDP and TCP.

Give the IVS the address as its P-CSCF and trigger a call. The PSAP answers,
acknowledges the MSD, talks, asks for a new MSD and hangs up. It prints the
timeline as it goes, and after each call the MSD and what was wrong by
TS 24.229 and RFC 8147. The exit code is 1 if anything was.

A behaviour file has the keys of a scenario's [psap] section:

  [register]
  mode = "aka"
  [[answer]]
  status = 486
  [[answer]]
  ack = "none"`,
		Example: `  ivslab psap --listen 127.0.0.1:5060
  ivslab psap --listen '[::1]:5060' --calls 1 --behaviour busy.toml --pcap call.pcap
  ivslab psap --operator alsa:default --hold 1m
  ivslab psap --listen 192.0.2.1:5060 --allow-remote`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return flags.run(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	flags.operator.addTo(cmd)
	set := cmd.Flags()
	set.StringVar(&flags.listen, "listen", "127.0.0.1:5060", "the P-CSCF's `ADDRESS` and port; port 0 picks a free one")
	set.BoolVar(&flags.allowRemote, "allow-remote", false, "permit addresses other than loopback, for an IVS on another machine")
	set.StringVar(&flags.behaviour, "behaviour", "", "a TOML `FILE` that says how to register and answer")
	set.UintVar(&flags.calls, "calls", 0, "stop after `N` eCalls; 0 runs until interrupted")
	set.DurationVar(&flags.Hold, "hold", 2*time.Second, "the `TIME` to talk before each step, and to wait for another attempt after a refusal")
	set.BoolVar(&flags.Update, "update", true, "ask for a new MSD during each call; --update=false does not")
	set.StringVar(&flags.tables, "tables", tablefile.Lab, "the in-band modem's tables: lab, or a `FILE` from ivsctl inband import")
	set.StringVar(&flags.key, "key", hex.EncodeToString(milenage.TestKeys.K[:]), "Milenage K of the IVS's test card, in `HEX`")
	set.StringVar(&flags.opc, "opc", hex.EncodeToString(milenage.TestKeys.OPc[:]), "its OPc, in `HEX`")
	set.StringVar(&flags.pcap, "pcap", "", "write SIP, RTP and MSRP to this `FILE`")
	set.StringVar(&flags.wav, "wav", "", "write the latest call's audio to this `FILE`, the IVS on the left")
	set.BoolVarP(&flags.verbose, "verbose", "v", false, "show routine messages too")
	return cmd
}

func (f *psapFlags) config() (cfg psap.Config, err error) {
	cfg = psap.Config{Listen: loopbackByDefault(f.listen), AllowRemote: f.allowRemote, Timeline: timeline.New()}
	if cfg.Keys.K, err = parseKey("--key", f.key); err != nil {
		return cfg, err
	}
	if cfg.Keys.OPc, err = parseKey("--opc", f.opc); err != nil {
		return cfg, err
	}
	if f.Hold < 0 {
		return cfg, cli.Usagef("--hold cannot be negative: remove the minus sign")
	}
	if cfg.Tables, err = tablefile.Open(f.tables); err != nil || f.behaviour == "" {
		return cfg, err
	}
	document, err := textfile.ReadTOML(f.behaviour)
	if err == nil {
		err = document.Decode(&cfg.Behaviour)
	}
	if err != nil {
		return cfg, err
	}
	if err := cfg.Validate(); err != nil {
		return cfg, fmt.Errorf("%s: %w", textfile.Name(f.behaviour), err)
	}
	return cfg, nil
}

func parseKey(flag, text string) (key [16]byte, err error) {
	raw, err := msdtext.ParseHex(text)
	if err != nil || len(raw) != len(key) {
		return key, cli.Usagef("%s takes %d hex digits", flag, hex.EncodedLen(len(key)))
	}
	return [16]byte(raw), nil
}

func (f *psapFlags) run(ctx context.Context, stdout, stderr io.Writer) (err error) {
	cfg, err := f.config()
	if err != nil {
		return err
	}
	if f.wav != "" { // it is written only after a call, which would then be lost
		if err := unix.Access(filepath.Dir(f.wav), unix.W_OK); err != nil {
			return fmt.Errorf("--wav: %s: %w: choose another directory", filepath.Dir(f.wav), err)
		}
	}
	if f.pcap != "" {
		file, createErr := os.Create(f.pcap)
		if createErr != nil {
			return fmt.Errorf("--pcap: %w: choose another file", createErr)
		}
		pcap := psap.NewPcap(file)
		cfg.Tap = pcap.Add
		defer func() {
			if writeErr := errors.Join(pcap.Err(), file.Close()); writeErr != nil {
				err = writeErr
			}
		}()
	}
	defer f.operator.seat(&cfg.Desk, stderr)()
	server, err := psap.Listen(cfg)
	switch {
	case errors.Is(err, psap.ErrRemote):
		return cli.Usagef("%v", err)
	case errors.Is(err, psap.ErrAddress):
		return cli.Usagef("--listen: %v", err)
	case err != nil:
		return err
	}
	defer server.Close()
	fmt.Fprintf(stderr, "Listening on %s. Give that to the IVS as its P-CSCF; Ctrl-C stops.\n", server.Addr())
	return f.attend(ctx, server, cfg.Timeline, stdout)
}

func (f *psapFlags) attend(ctx context.Context, server *psap.Server, events *timeline.Timeline, w io.Writer) (err error) {
	// The verdict takes its turn among the events, so that it follows the last of its call.
	const endOfCall = "verdict"
	reports := make(chan psap.Report, 1)
	following, stop := context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer stop()
		for n := uint(0); ctx.Err() == nil && (n < f.calls || f.calls == 0); n++ {
			reports <- server.Attend(ctx, f.Routine)
			events.Add(timeline.Event{Name: endOfCall})
		}
	}()
	var printer *timeline.Printer
	var failed bool
	var calls uint
	for e := range events.Follow(following) {
		if e.Name != endOfCall {
			if printer == nil {
				printer = timeline.NewPrinter(w, f.verbose)
				printer.Zero = e.At
			}
			printer.Print(e)
			continue
		}
		report := <-reports
		printVerdict(w, report)
		if len(report.Calls) > 0 {
			calls++
		}
		printer, failed, err = nil, failed || len(report.Problems) > 0, errors.Join(err, f.record(report))
	}
	switch {
	case err != nil:
		return err
	case calls < f.calls:
		return fmt.Errorf("stopped after %d of %d calls", calls, f.calls)
	case failed:
		return cli.ErrReported
	}
	return nil
}

func (f *psapFlags) record(r psap.Report) error {
	if f.wav == "" || len(r.Calls) == 0 || r.Calls[len(r.Calls)-1].Desk == nil {
		return nil
	}
	up, down := r.Calls[len(r.Calls)-1].Desk.Recording()
	return wav.WriteFile(f.wav, wav.Sound{Rate: inband.SampleRate, Channels: [][]int16{up, down}})
}

func printVerdict(w io.Writer, r psap.Report) {
	style := cli.StyleFor(w)
	shown := false
	for _, got := range r.MSDs {
		switch m, err := msd.Decode(got.Raw); {
		case err != nil:
			fmt.Fprintf(w, "\n%s %X\n", style.Bold("Unreadable MSD ("+got.Via+"):"), got.Raw)
		case shown:
			fmt.Fprintf(w, "\n%s %s\n", style.Bold("Then ("+got.Via+"):"), msdtext.Summary(m))
		default:
			fmt.Fprintf(w, "\n%s\n", style.Bold("MSD ("+got.Via+")"))
			printMSD(w, "  ", m)
			shown = true
		}
	}
	for _, c := range r.Calls {
		if c.Desk != nil {
			heard := "no speech from the cabin"
			if len(c.Desk.Report().Speech) > 0 {
				heard = "the cabin was heard"
			}
			fmt.Fprintf(w, "\n%s %s, %d RTP packets, %s\n", style.Bold("Audio:"), c.Codec, c.RTPPackets, heard)
		}
	}
	switch {
	case len(r.Problems) > 0:
		fmt.Fprintf(w, "\n%s\n  - %s\n\n", style.Red("FAIL"), strings.Join(r.Problems, "\n  - "))
	case len(r.Calls) > 0:
		fmt.Fprintf(w, "\n%s  nothing wrong was seen\n\n", style.Green("PASS"))
	}
}
