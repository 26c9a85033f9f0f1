package main

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
)

func TestModemProbe(t *testing.T) {
	far, near, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	sim := module.New(module.Config{Setup: module.Setup{Dialect: module.Quectel}, Card: card.Spec{ECallOnly: true}})
	defer sim.Close()
	defer near.Close()
	if _, err := sim.Serve(module.Main, far); err != nil {
		t.Fatal(err)
	}

	stdout, stderr, code := run(t, "", "modem", "probe", near.Name())
	t.Log("\n" + stdout)
	for _, want := range []string{`SIM files +yes +eCall only`, `eCall flag, host's modem +no `, `The profile that fits is quectel`, `has no eCall flag`} {
		if !regexp.MustCompile(want).MatchString(stdout) || code != 0 {
			t.Errorf("no %q; exit code %d, %s", want, code, stderr)
		}
	}
	for _, secret := range []string{card.IMSI, module.IMEI, card.TestNumber} {
		if strings.Contains(stdout, secret) {
			t.Errorf("it prints %s", secret)
		}
	}

	stdout, _, _ = run(t, "", "modem", "probe", "--json", near.Name())
	var survey struct{ Profile string }
	if err := json.Unmarshal([]byte(stdout), &survey); err != nil || survey.Profile != "quectel" || len(sim.Calls()) > 0 {
		t.Errorf("got %s, %v", stdout, err)
	}
}
