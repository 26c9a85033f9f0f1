package body

import "strings"

// An Action is what a network that refuses a request wants done instead
// (TS 24.229 table 7.6.3).
type Action string

// The actions that concern an emergency call.
const (
	RegisterForEmergency Action = "emergency-registration"
	CallAnonymously      Action = "anonymous-emergencycall"
)

// Orders reports whether the 3GPP body names an alternative service of type
// emergency with that action (TS 24.229 7.6).
func (ps Parts) Orders(action Action) bool {
	p, _ := ps.Find(Type3GPP)
	root, err := parseXML(p.Data)
	if err != nil {
		return false
	}
	namespace := root.Name.Space
	says := func(e *element, child, word string) bool {
		for _, c := range e.named(namespace, child) {
			// Before Release 8 the word was an empty element.
			if strings.EqualFold(strings.TrimSpace(string(c.text)), word) || len(c.named(namespace, word)) > 0 {
				return true
			}
		}
		return false
	}
	for _, service := range root.named(namespace, "alternative-service") {
		if says(service, "type", "emergency") && says(service, "action", string(action)) {
			return true
		}
	}
	return false
}
