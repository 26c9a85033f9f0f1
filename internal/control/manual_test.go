package control

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
)

func TestTheManualListsEveryRoute(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs/control-api.md"))
	if err != nil {
		t.Fatal(err)
	}
	var listed, served []string
	for _, m := range regexp.MustCompile("(?m)^\\| `([A-Z]+ /[^`]*)`").FindAllStringSubmatch(string(manual), -1) {
		listed = append(listed, m[1])
	}
	for _, r := range new(Server).table() {
		served = append(served, r.method+" "+r.path)
	}
	slices.Sort(listed)
	if slices.Sort(served); !slices.Equal(listed, served) {
		t.Errorf("the manual has %q, the server %q", listed, served)
	}
}
