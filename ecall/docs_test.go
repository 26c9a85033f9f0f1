package ecall

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/rules.md")

func TestManualShowsTheTables(t *testing.T) {
	const path = "../docs/rules.md"
	old, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	page := string(old)
	for mark, text := range map[string]string{"timers": timersAsText(), "states": tableAsText()} {
		section := regexp.MustCompile(`(?s)<!-- ` + mark + ` -->.*?<!-- end -->`)
		if !section.MatchString(page) {
			t.Fatalf("%s has no table of %s", path, mark)
		}
		page = section.ReplaceAllLiteralString(page, "<!-- "+mark+" -->\n"+text+"<!-- end -->")
	}
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if page != string(old) {
		t.Errorf("%s does not match the code: run go test ./ecall -update", path)
	}
}

func timersAsText() string {
	short := func(d time.Duration) string {
		return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
	}
	text := "| Timer | Meaning | Default | Bounds | Source |\n|---|---|---|---|---|\n"
	for _, t := range Timers() {
		text += fmt.Sprintf("| %s | %s | %s | %s to %s | %s |\n", t.Name, t.Meaning, short(t.Default), short(t.Min), short(t.Max), t.Source)
	}
	return text
}

func tableAsText() string {
	text := "| In phase | On | The machine does |\n|---|---|---|\n"
	for _, r := range table {
		phases := list(r.in)
		if r.in == nil {
			phases = "any"
		}
		text += fmt.Sprintf("| %s | %s | %s |\n", phases, list(r.on), r.text)
	}
	return text
}

func list[T ~string](items []T) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(items), "[]"), " ", ", ")
}
