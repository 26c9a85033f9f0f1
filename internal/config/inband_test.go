package config

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/inband/fec"
)

func TestInbandTablesAreAtWorstAFault(t *testing.T) {
	dir := t.TempDir()
	file := func(standing fec.Standing) []byte {
		tables := fec.NewLab()
		tables.Standing = standing
		return tables.Marshal()
	}
	for name, content := range map[string][]byte{
		"verified.json": file(fec.Verified), "unverified.json": file(fec.Unverified), "cut.json": file(fec.Verified)[:9000],
	} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		keys           string
		modem, problem bool
		faults         []fault.Code
	}{
		{`tables = "verified.json"`, true, false, nil},
		{`tables = "unverified.json"`, true, false, []fault.Code{faultUnverifiedTables}},
		{`tables = "lab"`, true, false, []fault.Code{faultLabTables}},
		{`tables = "LAB"`, true, false, []fault.Code{faultLabTables}},
		{`tables = "none"`, false, false, []fault.Code{faultNoTables}},
		{``, false, false, []fault.Code{faultNoTables}},
		{`tables = "absent.json"`, false, true, []fault.Code{faultNoTables}},
		{`tables = "cut.json"`, false, true, []fault.Code{faultNoTables}},
		{`tables = 7`, false, true, []fault.Code{faultNoTables}},
		{"modem = 'module'", false, false, nil},
		{"modem = 'module'\ntables = 'verified.json'", true, false, nil},
	} {
		text := "[ecall]\nemergency_calls = 'live'\n[vehicle]\nvin = 'ECALLEXAMPLE02020'\ntype = 'M1'\npropulsion = ['diesel']\n" +
			"[modem]\nport = '/dev/ttyUSB2'\n[inband]\n" + c.keys
		cfg, err := parse("test.toml", filepath.Join(dir, "test.toml"), []byte(text))
		if cfg == nil || cfg.worst != faultOnly || (err != nil) != c.problem {
			t.Fatalf("%s: %v", c.keys, err)
		}
		var faults fault.Set
		if modem := cfg.Inband.Load(&faults) != nil; modem != c.modem {
			t.Errorf("%s: host modem %v, want %v", c.keys, modem, c.modem)
		}
		var got []fault.Code
		for _, f := range faults.List() {
			got = append(got, f.Code)
		}
		if !slices.Equal(got, c.faults) {
			t.Errorf("%s: faults %v, want %v", c.keys, got, c.faults)
		}
	}
}
