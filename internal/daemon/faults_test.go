package daemon

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/fault"
)

var update = flag.Bool("update", false, "rewrite the table of docs/faults.md")

// This package links every part, so here the catalogue is complete.
func TestManualListsEveryFault(t *testing.T) {
	const (
		path = "../../docs/faults.md"
		mark = "<!-- The rest is generated: go test ./internal/daemon -update -->\n"
	)
	old, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	page, _, _ := strings.Cut(string(old), mark)
	page += mark + "\n| Code | Lamp | Meaning | Remedy |\n|---|---|---|---|\n"
	for _, k := range fault.Catalogue() {
		if k.Meaning == "" || k.Remedy == "" {
			t.Errorf("fault %s lacks its meaning or remedy", k.Code)
		}
		page += fmt.Sprintf("| `%s` | %s | %s | %s |\n", k.Code, map[bool]string{false: "yes", true: "no"}[k.Notice], k.Meaning, k.Remedy)
	}
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if page != string(old) {
		t.Errorf("%s does not match the code: run go test ./internal/daemon -update", path)
	}
}
