package cellular

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

// promptMark parts a command from the data that follows the module's prompt.
const promptMark = " > "

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

// render fills a profile's commands in. They are unusable if the order has no
// value for one of their placeholders.
func (o Order) render(templates []string) (commands []modem.Command, usable bool) {
	usable = true
	fill := func(name string) string {
		value := placeholders[name](o)
		usable = usable && value != ""
		return value
	}
	for _, template := range templates {
		text, data, prompted := strings.Cut(template, promptMark)
		c := modem.Command{Text: placeholder.ReplaceAllStringFunc(text, fill)}
		if prompted {
			c.Data = []byte(placeholder.ReplaceAllStringFunc(data, fill))
		}
		commands = append(commands, c)
	}
	return commands, usable
}

// placeholders gives the value of each, or nothing if the order has none.
var placeholders = map[string]func(Order) string{
	"{number}":    func(o Order) string { return o.Number },
	"{category}":  Order.category,
	"{type}":      Order.eCallType,
	"{automatic}": func(o Order) string { return bit(o.Automatic) },
	"{test}":      func(o Order) string { return bit(o.Service == ecall.ToTest || o.Service == ecall.ToReconfiguration) },
	"{msd}":       func(o Order) string { return fmt.Sprintf("%X", o.MSD) },
	"{msd_length}": func(o Order) string {
		if len(o.MSD) == 0 {
			return ""
		}
		return strconv.Itoa(len(o.MSD))
	},
	"{msd_bytes}": func(o Order) string {
		if bytes.ContainsAny(o.MSD, "\b\x1a\x1b") { // these edit, end or cancel the input
			return ""
		}
		return string(o.MSD)
	},
}

// category is the emergency service category of TS 24.008 10.5.4.33.
func (o Order) category() string {
	switch {
	case o.Service != ecall.ToEmergency:
		return ""
	case o.Automatic:
		return "64"
	}
	return "32"
}

// eCallType is the <type_of_eCall> of TS 27.007 6.27. Types 0 and 1 call the
// card's numbers, so they do not serve a call to any other.
func (o Order) eCallType() string {
	switch {
	case o.Service == ecall.ToEmergency && o.Automatic:
		return "3"
	case o.Service == ecall.ToEmergency:
		return "2"
	case o.Service == ecall.ToReconfiguration && o.OnCard:
		return "1"
	case o.Service == ecall.ToTest && o.OnCard:
		return "0"
	}
	return ""
}

func bit(set bool) string {
	if set {
		return "1"
	}
	return "0"
}
