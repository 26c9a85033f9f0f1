package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/plot"
	"github.com/ivsd/ivsd/internal/inband/recording"
	"github.com/ivsd/ivsd/internal/inband/tablefile"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

type inbandDecoding struct {
	tables, side, plot string
	channel            int
	asJSON             bool
}

func inbandDecodeCommand() *cobra.Command {
	var d inbandDecoding
	decode := &cobra.Command{
		Use:   "decode --tables T --side psap|ivs [--json] [--plot FILE] IN.wav",
		Short: "Tell what one side of the modem hears in a recording",
		Long: `Tell what one side of the modem hears in a recording: the PSAP hears pushes and
MSDs, the IVS hears START, NACK and the ACKs. Hearing nothing is no error.

The WAV file may have any usual rate and sample format. Of several channels, the
one in which that side hears the most is taken. "-" reads stdin.`,
		Example: `  ivsctl inband decode --tables lab --side psap uplink.wav
  ivsctl inband decode --tables lab --side ivs --plot call.png call.wav`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return d.run(cmd, args[0]) },
	}
	decode.Flags().StringVar(&d.tables, "tables", "", tablesUsage+"; the IVS needs none")
	decode.Flags().StringVar(&d.side, "side", string(recording.PSAP), "who listens: psap or ivs")
	decode.Flags().BoolVar(&d.asJSON, "json", false, "print JSON")
	decode.Flags().StringVar(&d.plot, "plot", "", "draw the waveform and its events into `FILE`, a .png or .svg")
	decode.Flags().IntVar(&d.channel, "channel", 0, "listen only to channel `N`, counted from 1")
	return decode
}

var plotFormats = map[string]func(*plot.Picture) []byte{".png": (*plot.Picture).PNG, ".svg": (*plot.Picture).SVG}

func (d inbandDecoding) run(cmd *cobra.Command, path string) error {
	side, err := textfile.Keyword(d.side, recording.PSAP, recording.IVS)
	if err != nil {
		return cli.Usagef("--side: %v", err)
	}
	render := plotFormats[strings.ToLower(filepath.Ext(d.plot))]
	if d.plot != "" && render == nil {
		return cli.Usagef("--plot %s: end the name in .png or .svg", textfile.Escape(d.plot))
	}
	if side == recording.IVS && d.tables == "" {
		d.tables = tablefile.Lab
	}
	tables, err := openTables(d.tables)
	if err != nil {
		return err
	}
	channels, err := recording.Open(path)
	if err != nil {
		return err
	}
	count := len(channels)
	if cmd.Flags().Changed("channel") {
		if d.channel < 1 || d.channel > count {
			return cli.Usagef("--channel %d: give a number from 1 to %d", d.channel, count)
		}
		channels = channels[d.channel-1:][:1]
	}
	heard := recording.Hear(tables, side, channels)

	title := fmt.Sprintf("%s, %.2f s, as the %s hears it", textfile.Escape(filepath.Base(textfile.Name(path))),
		float64(len(heard.Samples))/inband.SampleRate, strings.ToUpper(string(side)))
	if count > 1 {
		title += fmt.Sprintf(" in channel %d", max(d.channel, heard.Channel+1))
	}
	if d.asJSON {
		err = cli.PrintJSON(cmd.OutOrStdout(), hearingJSON(heard))
	} else {
		_, err = io.WriteString(cmd.OutOrStdout(), hearingText(cli.StyleFor(cmd.OutOrStdout()), title, heard))
	}
	if hint := hearingHint(heard, side, tables); hint != "" && !d.asJSON {
		cmd.PrintErrln(hint)
	}
	if err != nil || render == nil {
		return err
	}
	return writeResult(cmd, d.plot, render(plot.Draw(title, heard)), path)
}

type inbandJSON struct {
	Events []inbandEventJSON `json:"events"`
	MSD    string            `json:"msd,omitempty"`
}

type inbandEventJSON struct {
	Sample   int64            `json:"sample"`
	Event    inband.EventKind `json:"event"`
	Mode     string           `json:"mode,omitempty"`
	Inverted bool             `json:"inverted,omitempty"`
	RV       *int             `json:"rv,omitempty"`
	MSD      string           `json:"msd,omitempty"`
	Bits     *uint8           `json:"bits,omitempty"`
}

func hearingJSON(h recording.Hearing) inbandJSON {
	out := inbandJSON{Events: []inbandEventJSON{}, MSD: fmt.Sprintf("%X", h.MSD())}
	for _, e := range h.Events {
		event := inbandEventJSON{Sample: e.Sample, Event: e.Kind, Inverted: e.Inverted}
		switch e.Kind {
		case inband.Sync, inband.Restart:
			event.Mode = e.Mode.String()
		case inband.MSD:
			event.RV, event.MSD = &e.RV, fmt.Sprintf("%X", e.MSD)
		case inband.HigherAck:
			event.Bits = &e.Bits
		}
		out.Events = append(out.Events, event)
	}
	return out
}

func hearingText(style cli.Style, title string, h recording.Hearing) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\n", style.Bold(title))
	if len(h.Events) == 0 {
		text.WriteString("no modem signal\n")
	}
	for _, e := range h.Events {
		fmt.Fprintf(&text, "%s  %v\n", style.Dim(fmt.Sprintf("%8.3f s", float64(e.Sample)/inband.SampleRate)), e.Event)
	}
	for _, e := range h.Events {
		if e.MSD == nil {
			continue
		}
		text.WriteString("\n")
		for line := range slices.Chunk(e.MSD, 35) {
			fmt.Fprintf(&text, "%X\n", line)
		}
		if m, err := msd.Decode(e.MSD); err != nil {
			fmt.Fprintf(&text, "\nThe CRC holds, but these bytes are no valid MSD: %v\n", err)
		} else {
			fmt.Fprintf(&text, "\n%s", msdtext.Format(m))
		}
	}
	return text.String()
}

// hearingHint says what to try when the result is not what was hoped for.
func hearingHint(h recording.Hearing, side recording.Side, tables *inband.Tables) string {
	switch {
	case len(h.Events) == 0 && side == recording.PSAP:
		return "If this is what a PSAP sent, use --side ivs."
	case len(h.Events) == 0:
		return "The IVS needs three messages to lock. If this is what an IVS sent, use --side psap."
	case h.MSD() != nil || !slices.ContainsFunc(h.Events, func(e recording.Event) bool { return e.Kind == inband.Sync }):
		return ""
	case tables.Lab():
		return "A transfer began but gave no MSD. The lab tables read only ivsd's own modem with lab tables: see \"ivsctl inband import\"."
	}
	return "A transfer began but gave no MSD: it is too short or too damaged, or was made with other tables."
}
