package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/textfile"
)

func modemCommand() *cobra.Command {
	group := &cobra.Command{
		Use:   "modem",
		Short: "Examine a cellular module and its profile",
		Example: `  ivsctl modem probe /dev/ttyUSB2
  ivsctl modem profile quectel`,
	}
	group.AddCommand(probeCommand(), profileCommand())
	return group
}

func probeCommand() *cobra.Command {
	var asJSON bool
	var baud int
	cmd := &cobra.Command{
		Use:   "probe [--json] PORT",
		Short: "Ask a module what it can do",
		Long: `Ask a module what it can do, and say which profile fits. The probe changes no
setting, never dials, and prints no identity or telephone number.
Stop ivsd first, or use the module's other AT port.`,
		Example: `  ivsctl modem probe /dev/ttyUSB2
  ivsctl modem probe --baud 9600 --json /dev/ttyS1`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if baud <= 0 {
				return cli.Usagef("--baud %d is not a speed: give one such as 115200", baud)
			}
			survey, err := cellular.Probe(cmd.Context(), cellular.Serial(args[0], baud))
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			if asJSON {
				return cli.PrintJSON(out, struct {
					Module   string             `json:"module"`
					Findings []cellular.Finding `json:"findings"`
					Profile  string             `json:"profile"`
					Limits   []string           `json:"limits"`
				}{survey.Model, survey.Findings, survey.Profile.Name(), survey.Profile.Limits()})
			}
			return printSurvey(out, survey)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the findings for a script")
	cmd.Flags().IntVar(&baud, "baud", 115200, "the speed of a UART")
	return cmd
}

func printSurvey(out io.Writer, survey cellular.Survey) error {
	style := cli.StyleFor(out)
	if survey.Model != "" {
		fmt.Fprintf(out, "%s\n\n", style.Bold(textfile.Escape(survey.Model)))
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, f := range survey.Findings {
		mark := style.Green("yes")
		if !f.Works {
			mark = style.Yellow("no ")
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\n", f.Subject, mark, f.Text)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Fprint(out, "\nThe profile that fits is ")
	return printProfile(out, survey.Profile)
}

func printProfile(out io.Writer, p *cellular.Profile) error {
	text := cli.StyleFor(out).Bold(textfile.Escape(p.Name()))
	if p.Description() != "" {
		text += ": " + textfile.Escape(p.Description())
	}
	for _, limit := range p.Limits() {
		text += "\n  - " + textfile.Escape(limit)
	}
	_, err := fmt.Fprintln(out, text)
	return err
}

func profileCommand() *cobra.Command {
	var source bool
	cmd := &cobra.Command{
		Use:   "profile [--source] [NAME|FILE]",
		Short: "Check a profile and show what it cannot do",
		Long: `Check a profile and show what it cannot do. With no argument, show all the
built-in ones. No profile has met real hardware.`,
		Example: `  ivsctl modem profile
  ivsctl modem profile --source quectel > mine.toml
  ivsctl modem profile mine.toml`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			out := cmd.OutOrStdout()
			if source {
				text, ok := cellular.ProfileText(strings.Join(args, ""))
				if !ok {
					return cli.Usagef("--source needs a built-in profile: name one of %s", strings.Join(cellular.ProfileNames(), ", "))
				}
				_, err := out.Write(text)
				return err
			}
			if len(args) == 0 {
				args = cellular.ProfileNames()
			}
			for i, name := range args {
				profile, err := cellular.LoadProfile(name)
				if err != nil {
					return err
				}
				if i > 0 {
					fmt.Fprintln(out)
				}
				if err := printProfile(out, profile); err != nil {
					return err
				}
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&source, "source", false, "print a built-in profile's file, to start one's own from")
	return cmd
}
