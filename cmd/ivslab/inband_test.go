package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/cli"
)

func TestInbandCampaignJudges(t *testing.T) {
	for _, c := range []struct {
		flags string
		code  int
		says  string
	}{
		{"--codecs G711 --erasures 0 --runs 2 --alignments 2 --sounds 30s", 0, "0 in 30s"},
		{"--codecs amr-wb-12.65 --erasures 0 --runs 1 --alignments 0 --sounds 0 --overdriven", 1, "MISSED"},
		{"--codecs evs", 2, "amr-12.2"},
		{"--erasures 5", 2, "choose from [0 3 10 20]"},
		{"--runs 0", 2, "--runs takes"},
		{"--tables absent.json", 1, "absent.json"},
	} {
		var out bytes.Buffer
		root := rootCommand()
		root.SetOut(&out)
		root.SetErr(&out)
		if code := cli.Run(root, strings.Fields("inband "+c.flags)); code != c.code || !strings.Contains(out.String(), c.says) {
			t.Errorf("%s: exit code %d, want %d and %q in:\n%s", c.flags, code, c.code, c.says, &out)
		}
	}
}
