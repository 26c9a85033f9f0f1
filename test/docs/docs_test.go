// Package docs_test keeps the manual from naming what does not exist.
package docs_test

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func find(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func pages(t *testing.T) []string {
	t.Helper()
	root := testenv.Root(t)
	list, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if err != nil || len(list) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	return append(list, filepath.Join(root, "README.md"))
}

// anchors names a page's headings as GitHub does.
func anchors(text string) (names []string) {
	for _, heading := range find(`(?m)^#+ (.*)`, text) {
		words := regexp.MustCompile(`[^a-z0-9_ -]`).ReplaceAllString(strings.ToLower(heading), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, page := range pages(t) {
		for _, link := range find(`\]\(([^):]+)\)`, read(t, page)) {
			name, anchor, _ := strings.Cut(link, "#")
			path := filepath.Join(filepath.Dir(page), cmp.Or(name, filepath.Base(page)))
			if _, err := os.Stat(path); err != nil || anchor != "" && !slices.Contains(anchors(read(t, path)), anchor) {
				t.Errorf("%s links to %s, which is missing", page, link)
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	all := pages(t)
	readme := read(t, all[len(all)-1])
	for _, page := range all[:len(all)-1] {
		if !strings.Contains(readme, "(docs/"+filepath.Base(page)+")") {
			t.Errorf("the README does not list %s", filepath.Base(page))
		}
	}
}

func TestCitedTestsExist(t *testing.T) {
	root, exists := testenv.Root(t), map[string]bool{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case path == filepath.Join(root, "build") || entry.Name() == ".git":
			return filepath.SkipDir
		case strings.HasSuffix(path, "_test.go"):
			for _, name := range find(`(?m)^func (Test\w+)`, read(t, path)) {
				exists[name] = true
			}
		case filepath.Base(filepath.Dir(path)) == "builtin":
			exists[strings.TrimSuffix(entry.Name(), ".toml")] = true
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range pages(t) {
		cited := find("`(Test[A-Z]\\w+)`", read(t, page))
		if filepath.Base(page) == "conformance.md" {
			cited = append(cited, find("[|,] `([a-z0-9-]+)`", read(t, page))...)
		}
		for _, name := range cited {
			if !exists[name] {
				t.Errorf("%s cites %s, which is no test or scenario", page, name)
			}
		}
	}
}
