package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/selftest"
	"github.com/ivsd/ivsd/msd"
)

func selfTestCommand() *cobra.Command {
	var asJSON, silent bool
	cmd := &cobra.Command{
		Use:   "selftest [--json] [--no-speaker]",
		Short: "Show the roadworthiness read-out",
		Long: `Show the roadworthiness read-out: each component with its faults, the MSD that
would be sent now, the version, and the hashes of the daemon and its
configuration. It plays a few tones in the cabin and listens for them, and it
makes no call. The exit code is 1 if anything failed.`,
		Example: `  ivsctl selftest
  ivsctl selftest --no-speaker --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			report, err := daemon(cmd).SelfTest(cmd.Context(), !silent)
			if err != nil {
				return err
			}
			if asJSON {
				err = cli.PrintJSON(cmd.OutOrStdout(), report)
			} else {
				newScreen(cmd).selfTest(report)
			}
			if report.Result != selftest.Passed {
				return errors.New("the self-test failed: mend what it names, and run it again")
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the read-out as the control API gives it")
	cmd.Flags().BoolVar(&silent, "no-speaker", false, "leave out the speaker-to-microphone test")
	return cmd
}

func (s screen) selfTest(r control.SelfTest) {
	s.rows("Self-test", s.Bold(s.verdict(r.Result, 0)))
	var parts []string
	part := func(name string, result selftest.Result, detail string) {
		parts = append(parts, fmt.Sprintf("%-22s %s  %s", escaped(name), s.verdict(result, 10), escaped(detail)))
	}
	for _, c := range r.Components {
		part(c.Name, c.Result, cmp.Or(c.Detail, strings.Trim(fmt.Sprint(c.Faults), "[]")))
	}
	part("speaker-to-microphone", r.Speaker.Result, r.Speaker.Detail)
	s.rows("Components", parts...)
	s.rows("Faults", s.faults(r.FaultDetails)...)
	s.rows("Vehicle", vehicleState(r.Vehicle))
	s.rows("MSD", s.message(r.MSD)...)
	s.rows("Version", escaped(r.Version))
	s.rows("SHA-256", cmp.Or(escaped(r.BinarySHA256), "unreadable")+"  ivsd", escaped(r.ConfigSHA256)+"  configuration")
}

func (s screen) verdict(result selftest.Result, width int) string {
	text := fmt.Sprintf("%-*s", width, escaped(result))
	switch result {
	case selftest.Passed:
		return s.Green(text)
	case selftest.Failed:
		return s.Red(text)
	case selftest.Notice:
		return s.Yellow(text)
	}
	return s.Dim(text)
}

func (s screen) message(hex string) []string {
	encoded, err := msdtext.ParseHex(hex)
	var m msd.Message
	if err == nil {
		m, err = msd.Decode(encoded)
	}
	if err != nil {
		return []string{s.Red("none could be built: check the [vehicle] section")}
	}
	return append(strings.Split(strings.TrimSpace(msdtext.Format(m)), "\n"), s.Dim(escaped(hex)))
}
