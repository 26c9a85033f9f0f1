// Package manual writes a program's man pages and shell completions from its
// commands. Only a build with the tag "manual" links it.
package manual

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivsd/ivsd/internal/build"
)

// Write puts into dir the compressed page NAME.SECTION.gz and the completion
// scripts "bash", "zsh" and "fish". A program with no commands is the daemon,
// whose page is in section 8 and which needs no completion.
func Write(root *cobra.Command, dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	section := 8
	var errs []error
	if root.HasSubCommands() {
		section = 1
		errs = append(errs,
			root.GenBashCompletionFileV2(filepath.Join(dir, "bash"), true),
			root.GenZshCompletionFile(filepath.Join(dir, "zsh")),
			root.GenFishCompletionFile(filepath.Join(dir, "fish"), true))
	}
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, err := z.Write(render(root, section))
	errs = append(errs, err, z.Close())
	name := filepath.Join(dir, fmt.Sprintf("%s.%d.gz", root.Name(), section))
	return errors.Join(append(errs, os.WriteFile(name, packed.Bytes(), 0o644))...)
}

// A page is roff text for the man macros.
type page struct{ bytes.Buffer }

func render(root *cobra.Command, section int) []byte {
	var p page
	fmt.Fprintf(&p, ".TH %s %d %s \"ivsd %s\"\n.nh\n.ad l\n", strings.ToUpper(root.Name()), section, build.Date().Format(time.DateOnly), build.Version())
	fmt.Fprintf(&p, ".SH NAME\n%s \\- %s\n", root.Name(), escape(root.Short))
	synopsis := root.UseLine()
	if root.HasSubCommands() {
		synopsis = root.Name() + " COMMAND [flags]"
	}
	fmt.Fprintf(&p, ".SH SYNOPSIS\n%s\n.SH DESCRIPTION\n", escape(synopsis))
	p.describe(root)
	if root.HasSubCommands() {
		p.WriteString(".SH COMMANDS\n")
		p.commands(root)
	}
	p.WriteString(".SH EXIT STATUS\n0 for success, 1 for a failure, 2 for wrong usage.\n")
	p.WriteString(".SH SEE ALSO\n.BR ivsd (8),\n.BR ivsctl (1),\n.BR ivslab (1),\nand the manual in /usr/share/doc/ivsd.\n")
	return p.Bytes()
}

func (p *page) commands(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		if cmd.Runnable() {
			fmt.Fprintf(p, ".SS %s %s\n", parent.CommandPath(), escape(cmd.Use))
			p.describe(cmd)
		}
		p.commands(cmd)
	}
}

func (p *page) describe(cmd *cobra.Command) {
	for paragraph := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n") {
		if strings.Contains(paragraph, "  ") {
			p.verbatim(paragraph) // a table or a list
		} else {
			fmt.Fprintf(p, ".PP\n%s\n", escape(paragraph))
		}
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		if d := f.DefValue; d != "" && d != "false" && d != "0" && d != "0s" && d != "[]" {
			usage += " (default " + d + ")"
		}
		fmt.Fprintf(p, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", escape("--"+f.Name), escape(value), escape(usage))
	})
	p.verbatim(cmd.Example)
}

func (p *page) verbatim(text string) { fmt.Fprintf(p, ".PP\n.EX\n%s\n.EE\n", escape(text)) }

var specials = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "\n.", "\n\\&.")

func escape(text string) string { return specials.Replace("\n" + text)[1:] }
