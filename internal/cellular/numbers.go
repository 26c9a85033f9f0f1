package cellular

import (
	"slices"
	"strings"
)

// fixedNumbers is TS 22.101 10.1.1 a) and c). The latter count only without a
// card, but a card can fail between our check and the module's.
var fixedNumbers = []string{"112", "911", "000", "08", "110", "999", "118", "119"}

// AlwaysEmergency is IsEmergencyNumber for any card and any network.
func AlwaysEmergency(number string) bool { return Status{}.IsEmergencyNumber(number) }

// IsEmergencyNumber reports whether dialling number could reach a PSAP.
func (s Status) IsEmergencyNumber(number string) bool {
	listed := func(digits string) bool {
		return slices.Contains(fixedNumbers, digits) || slices.Contains(s.Card.EmergencyNumbers, digits) ||
			slices.Contains(s.NetworkNumbers, digits)
	}
	digits := withoutSeparators(number)
	if listed(digits) {
		return true
	}
	// Some networks also route an emergency number behind a country code.
	national, international := strings.CutPrefix(digits, "+")
	if !international {
		national, international = strings.CutPrefix(digits, "00")
	}
	for skip := 0; international && skip <= min(3, len(national)); skip++ {
		if listed(national[skip:]) {
			return true
		}
	}
	return false
}

var separators = strings.NewReplacer(" ", "", "-", "", ".", "", "(", "", ")", "", "/", "")

func withoutSeparators(number string) string { return separators.Replace(number) }
