package ims

import (
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

func TestNoRefusalSilencesTheCarForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h history
		a, b := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
		h.blame(a, &sipio.Message{Status: 503, Header: field.Header{{Name: "Retry-After", Value: "86400"}}})
		h.learn(&flow{pcscf: b}, &sipio.Message{Status: 380}, body.Parts{{Type: body.Type3GPP, Data: []byte(
			"<i><alternative-service><type>emergency</type><action>emergency-registration</action></alternative-service></i>")}})
		time.Sleep(longestBar - time.Second)
		if _, err := h.rank([]netip.Addr{a}); err == nil || !h.advise().noAnonymous {
			t.Error("the refusals are not heeded")
		}
		time.Sleep(time.Second)
		if _, err := h.rank([]netip.Addr{a}); err != nil || h.advise().noAnonymous {
			t.Error("there is still no way to call")
		}
		time.Sleep(time.Hour)
		if got, _ := h.rank([]netip.Addr{a, b}); !slices.Equal(got, []netip.Addr{b}) {
			t.Errorf("with a choice, Retry-After counts in full, but the order is %v", got)
		}
	})
}

func TestTheNextIncidentRegistersAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h history
		h.registrationTimedOut()
		time.Sleep(memory + time.Second)
		if adv := h.advise(); adv != (advice{}) {
			t.Errorf("%+v", adv)
		}
	})
}
