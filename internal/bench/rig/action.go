package rig

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/textfile"
)

// An Action is something done to a running rig, written as a verb and what
// follows it: "crash", "coverage cs", "call-back ims".
type Action struct {
	text string
	do   deed
}

type deed func(context.Context, *Rig) error

// A Verb is a kind of action.
type Verb struct {
	Name, Argument, Meaning string
	// bind reads the argument. It is never given one if Argument is empty.
	bind func(argument string) (deed, error)
}

// UnmarshalText reads an action.
func (a *Action) UnmarshalText(text []byte) error {
	word, argument, _ := strings.Cut(strings.Join(strings.Fields(string(text)), " "), " ")
	var names []string
	for _, v := range Verbs {
		names = append(names, v.Name)
	}
	name, err := textfile.Keyword(word, names...)
	if err != nil {
		return err
	}
	verb := Verbs[slices.Index(names, name)]
	if (verb.Argument == "") != (argument == "") {
		return fmt.Errorf("write %q", strings.TrimSpace(name+" "+verb.Argument))
	}
	a.text = strings.TrimSpace(name + " " + argument)
	a.do, err = verb.bind(argument)
	return err
}

func (a Action) String() string { return a.text }

// Takes is the time that the action is meant to take: that of a wait, or zero.
func (a Action) Takes() time.Duration {
	d, _ := parseDuration(strings.TrimPrefix(a.text, "wait ")) // no other action is a duration
	return d
}

// Do carries the action out. Those of the PSAP over IMS wait for the IVS's reaction.
func (r *Rig) Do(ctx context.Context, a Action) error { return a.do(ctx, r) }

// Obey reads an action that a person has given, and carries it out.
func (r *Rig) Obey(ctx context.Context, line string) error {
	var action Action
	if err := action.UnmarshalText([]byte(line)); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, module.RingTime+action.Takes())
	defer cancel()
	return r.Do(ctx, action)
}
