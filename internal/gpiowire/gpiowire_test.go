package gpiowire

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestMessageSurvivesJunkBeforeIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := Message{rapid.StringMatching(`[a-z_]{1,20}`).Draw(t, "name"), rapid.Bool().Draw(t, "high"), time.Duration(rapid.Int64Min(0).Draw(t, "stamp"))}
		overlong := strings.Repeat(" ", rapid.IntRange(maxMessage, 999).Draw(t, "junk")) + "crash 1\n"
		if got := slices.Collect(Messages(strings.NewReader(overlong + m.String() + "\ncrash 1"))); !slices.Equal(got, []Message{m}) {
			t.Fatalf("got %v", got)
		}
	})
}

func FuzzMessages(f *testing.F) {
	f.Add("crash 1 123\nbutton 0\n")
	f.Fuzz(func(t *testing.T, text string) {
		for m := range Messages(strings.NewReader(text)) {
			if again, ok := parseMessage(m.String()); !ok || again != m || m.Stamp < 0 {
				t.Fatalf("%q came back as %q", m, again)
			}
		}
	})
}
