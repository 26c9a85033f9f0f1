package power

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestRead(t *testing.T) {
	dir := t.TempDir()
	if _, err := Read(dir); err == nil {
		t.Error("a supply that is not there is no error")
	}
	for attributes, want := range map[string]Supply{
		"NAME=bat PRESENT=1 HEALTH=Good CAPACITY=81 CAPACITY_LEVEL=Normal": {Connected: true, Percent: new(81)},
		"PRESENT=1 HEALTH=Dead CAPACITY_LEVEL=Critical CAPACITY=":          {Connected: true, Low: true, Defect: "Dead"},
		"PRESENT=0":          {},
		"ONLINE=0 PRESENT=1": {},
		"ONLINE=2":           {Connected: true},
	} {
		text := "POWER_SUPPLY_" + strings.ReplaceAll(attributes, " ", "\nPOWER_SUPPLY_") + "\n"
		if err := os.WriteFile(filepath.Join(dir, "uevent"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(dir); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %+v, %v", attributes, got, err)
		}
	}
}
