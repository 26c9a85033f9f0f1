package ecall

import (
	"fmt"
	"slices"
	"strings"
)

// A Trigger is the reason for an incident.
type Trigger string

// The triggers of EN 16072.
const (
	Automatic       Trigger = "automatic"
	Manual          Trigger = "manual"
	Test            Trigger = "test"
	Reconfiguration Trigger = "reconfiguration"
)

// ParseTrigger reads a trigger's name in either letter case.
func ParseTrigger(name string) (Trigger, error) {
	t := Trigger(strings.ToLower(name))
	if !slices.Contains([]Trigger{Automatic, Manual, Test, Reconfiguration}, t) {
		return "", fmt.Errorf("unknown trigger %q: use automatic, manual, test or reconfiguration", name)
	}
	return t, nil
}

// Emergency reports whether someone may need help.
func (t Trigger) Emergency() bool { return t == Automatic || t == Manual }
