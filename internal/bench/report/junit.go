package report

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/bench/view"
	"github.com/ivsd/ivsd/internal/textfile"
)

const suiteName = "ivslab"

type junitSuites struct {
	XMLName xml.Name   `xml:"testsuites"`
	Suite   junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"` // always 0, but some readers insist on it
	Skipped   int         `xml:"skipped,attr"`
	Time      string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string       `xml:"name,attr"`
	Class   string       `xml:"classname,attr"`
	Time    string       `xml:"time,attr"`
	Failure *junitReason `xml:"failure"`
	Skipped *junitReason `xml:"skipped"`
	Ladder  string       `xml:"system-out,omitempty"`
	Log     string       `xml:"system-err,omitempty"`
}

type junitReason struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

func (r run) junit(w io.Writer) error {
	suite := junitSuite{
		Name: suiteName, Tests: len(r.Entries), Failures: r.Failed, Skipped: r.Skipped,
		Time: seconds(r.Took), Timestamp: r.Began.UTC().Format("2006-01-02T15:04:05"),
	}
	for _, e := range r.Entries {
		suite.Cases = append(suite.Cases, e.junit())
	}
	text, err := xml.MarshalIndent(junitSuites{Suite: suite}, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}

func (e entry) junit() junitCase {
	c := junitCase{Name: textfile.Escape(e.Name), Class: suiteName, Time: seconds(e.Took)}
	switch {
	case !e.Passed():
		var ladder strings.Builder
		printer := timeline.NewPrinter(&ladder, false)
		for _, event := range e.Events {
			printer.Print(event)
		}
		c.Failure = &junitReason{textfile.Escape(e.Failures[0]), view.Printable(strings.Join(e.Failures, "\n"))}
		c.Ladder, c.Log = ladder.String(), view.Printable(e.Log)
	case e.Skipped != "":
		c.Skipped = &junitReason{Message: e.Skipped}
	}
	return c
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }
