package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/testenv"
)

func TestTheManualHasEveryActionEventAndQuirk(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "bench.md"))
	if err != nil {
		t.Fatal(err)
	}
	rowHas := func(key, text string) {
		t.Helper()
		_, row, _ := strings.Cut(string(page), "\n| `"+key+"` |")
		if row, _, _ = strings.Cut(row, "\n"); row == "" || !strings.Contains(row, text) {
			t.Errorf("docs/bench.md lacks a row for `%s` with %q", key, text)
		}
	}
	for _, v := range rig.Verbs {
		rowHas(strings.ReplaceAll(strings.TrimSpace(v.Name+" "+v.Argument), "|", `\|`), v.Meaning)
	}
	for layer, names := range eventNames {
		for _, name := range names {
			rowHas(string(layer), fmt.Sprintf("`%s`", name))
		}
	}
	for _, q := range module.Quirks {
		rowHas(string(q), "")
	}
}
