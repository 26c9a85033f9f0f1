package cellular

import "strings"

// decimal reports whether s is a run of least to most decimal digits.
func decimal(s string, least, most int) bool {
	return len(s) >= least && len(s) <= most && strings.Trim(s, "0123456789") == ""
}

// hexadecimal reports whether s is a run of least to most hexadecimal digits.
func hexadecimal(s string, least, most int) bool {
	return len(s) >= least && len(s) <= most && strings.Trim(s, "0123456789abcdefABCDEF") == ""
}
