package textfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Escape makes untrusted text one line that cannot steer a terminal: control
// characters, direction marks and invalid bytes become Go escapes.
func Escape(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if strconv.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			b.WriteString(s[:size])
		} else {
			b.WriteString(strings.Trim(strconv.Quote(s[:size]), `"`))
		}
		s = s[size:]
	}
	return b.String()
}

// Keyword finds word among choices, in either letter case.
func Keyword[T ~string](word string, choices ...T) (T, error) {
	names := make([]string, len(choices))
	quoted := make([]string, len(choices))
	for i, choice := range choices {
		if strings.EqualFold(strings.TrimSpace(word), string(choice)) {
			return choice, nil
		}
		names[i], quoted[i] = string(choice), strconv.Quote(string(choice))
	}
	if near := Suggest(word, names); near != "" {
		return "", fmt.Errorf("unknown value %.40q: did you mean %q? Use %s", word, near, Alternatives(quoted))
	}
	return "", fmt.Errorf("unknown value %.40q: use %s", word, Alternatives(quoted))
}

// Alternatives joins words as "a, b or c".
func Alternatives(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	last := len(words) - 1
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// Suggest returns the choice that word is most likely a slip for, or "".
func Suggest(word string, choices []string) string {
	typed := []rune(strings.ToLower(word))
	best, least := "", 1+max(1, len(typed)/3)
	for _, choice := range choices {
		meant := []rune(strings.ToLower(choice))
		if len(typed)-len(meant) >= least {
			continue
		}
		if d := distance(typed, meant); d < least && d < len(meant) {
			best, least = choice, d
		}
	}
	return best
}

// distance counts the insertions, deletions, changes and swaps of neighbours
// that turn a into b.
func distance(a, b []rune) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
