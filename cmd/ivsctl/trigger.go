package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/control"
)

func triggerCommand() *cobra.Command {
	var wait bool
	cmd := &cobra.Command{
		Use:   "trigger KIND [--wait]",
		Short: "Start an eCall",
		Long: `Start an eCall. KIND is automatic, manual, test or reconfiguration.

With emergency_calls = "live", automatic and manual RING 112.

With --wait, show each event until the call is over or given up. The exit code
is then 0 only if a call was answered and properly ended. Interrupting ivsctl
does not end the call.`,
		Example: `  ivsctl trigger test --wait
  ivsctl --socket /tmp/lab/control.sock trigger automatic`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{string(ecall.Automatic), string(ecall.Manual), string(ecall.Test), string(ecall.Reconfiguration)},
		RunE: func(cmd *cobra.Command, args []string) error {
			kind, err := ecall.ParseTrigger(args[0])
			switch {
			case err != nil:
				return cli.Usagef("%w", err)
			case wait:
				return triggerAndWait(cmd, kind)
			}
			return trigger(cmd, kind)
		},
	}
	cmd.Flags().BoolVar(&wait, "wait", false, "follow the incident to its end")
	return cmd
}

func trigger(cmd *cobra.Command, kind ecall.Trigger) error {
	status, err := daemon(cmd).Trigger(cmd.Context(), kind)
	if err != nil {
		return err
	}
	note := ""
	if kind.Emergency() && status.EmergencyCalls == config.ModeTestNumber {
		note = ", for the test number and not 112"
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s trigger taken%s\n", kind, note)
	return err
}

var errOver = errors.New("the calling is over")

// A follower picks the fate of one trigger out of the event stream.
type follower struct {
	out      screen
	begun    bool
	incident *ecall.Incident
}

// hear returns errOver once the incident has its outcome.
func (f *follower) hear(e control.Event) error {
	if f.begun = f.begun || e.Event == control.EventTrigger; !f.begun {
		// An incident that ends in its first step tells its outcome before the
		// trigger, which then shows the incident before it.
		if e.Event == control.EventOutcome {
			f.incident = e.Incident
		}
		return nil
	}
	f.out.event(e)
	if e.Fault != nil {
		return nil
	}
	over := e.Incident == nil || e.Incident.Outcome != ""
	if !over || e.Event != control.EventTrigger || f.incident == nil {
		f.incident = e.Incident
	}
	if over {
		return errOver
	}
	return nil
}

// triggerAndWait listens before it triggers, so as to miss nothing.
func triggerAndWait(cmd *cobra.Command, kind ecall.Trigger) error {
	f, sent := follower{out: newScreen(cmd)}, false
	err := daemon(cmd).Events(cmd.Context(), func(e control.Event) error {
		if sent {
			return f.hear(e)
		}
		sent = true
		return trigger(cmd, kind)
	})
	switch {
	case cmd.Context().Err() != nil:
		return errors.New("interrupted; the daemon goes on: see 'ivsctl status'")
	case !sent:
		// Not being able to watch is no reason not to call.
		if err := trigger(cmd, kind); err != nil {
			return err
		}
		return fmt.Errorf("cannot follow the call: %w", err)
	case !errors.Is(err, errOver):
		return err
	case f.incident == nil:
		return errors.New("the incident ended with no call: see 'ivsctl status'")
	}
	f.out.incident(f.incident)
	if f.incident.Outcome != ecall.OutcomeCompleted {
		return fmt.Errorf("no call was completed (%s): 'ivsctl status' shows the network and the faults", f.incident.Outcome)
	}
	return nil
}

func cancelCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "cancel",
		Short: "End a test call, or a manual eCall that is not yet answered",
		Long: `End a test or reconfiguration call, or a manual eCall that is not yet answered.
An automatic eCall cannot be cancelled, and only the PSAP ends an answered one.`,
		Example: "  ivsctl cancel",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := daemon(cmd).Cancel(cmd.Context()); err != nil {
				return err
			}
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "cancelled")
			return err
		},
	}
}
