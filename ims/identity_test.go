package ims

import (
	"slices"
	"testing"

	"github.com/ivsd/ivsd/internal/ipcan"
)

func TestDerivedDomain(t *testing.T) {
	for _, c := range []struct {
		id      ipcan.Identity
		serving ipcan.Serving
		want    string
	}{
		{ipcan.Identity{IMSI: "234150999999999", MNCDigits: 2}, ipcan.Serving{}, "ims.mnc015.mcc234.3gppnetwork.org"}, // TS 23.003 13.2
		{ipcan.Identity{IMSI: "405854999999999", MNCDigits: 3}, ipcan.Serving{}, "ims.mnc854.mcc405.3gppnetwork.org"},
		{ipcan.Identity{IMSI: "405854999999999"}, ipcan.Serving{MCC: "405", MNC: "854"}, "ims.mnc854.mcc405.3gppnetwork.org"},
		{ipcan.Identity{IMSI: "310260999999999"}, ipcan.Serving{MCC: "262", MNC: "01"}, "ims.mnc260.mcc310.3gppnetwork.org"},
		{ipcan.Identity{IMSI: "262010999999999", IMPI: "half@isim"}, ipcan.Serving{}, "ims.mnc001.mcc262.3gppnetwork.org"},
		{ipcan.Identity{IMSI: "ERROR"}, ipcan.Serving{}, ""},
		{ipcan.Identity{IMSI: "262"}, ipcan.Serving{}, ""},
	} {
		if got, ok := subscriberOf(c.id, c.serving); got.domain != c.want || ok != (c.want != "") {
			t.Errorf("%+v: %q", c.id, got.domain)
		}
	}
}

func TestChoiceOfIdentities(t *testing.T) {
	s := subscriber{public: "sip:me@x", temporary: "sip:imsi@x"}
	for _, c := range []struct{ associated, want []string }{
		{nil, []string{"sip:me@x"}},
		{[]string{"<sip:imsi@x>", "<tel:+1>", "<tel:+2>", "junk"}, []string{"tel:+1"}},
		{[]string{"<tel:+1>", "<sip:other@x>", `"Me" <sip:me@x>`}, []string{"sip:me@x", "tel:+1"}},
	} {
		if got := s.identities(c.associated); !slices.Equal(got, c.want) {
			t.Errorf("%q: %q", c.associated, got)
		}
	}
}

func TestAccessInfo(t *testing.T) {
	for want, s := range map[string]ipcan.Serving{
		"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=1112233C476B4321": {Access: ipcan.EUTRAN, MCC: "111", MNC: "22", Area: "33c4", Cell: "076B4321"}, // TS 24.229 7.2A.15.3
		"3GPP-NR-FDD;utran-cell-id-3gpp=11122200000A00000000B": {Access: ipcan.NR, MCC: "111", MNC: "222", Area: "A", Cell: "000000000B"},
		"3GPP-UTRAN-FDD":   {Access: ipcan.UTRAN, MCC: "111", MNC: "22"},
		"3GPP-E-UTRAN-FDD": {},
	} {
		if got := accessInfo(s); got != want {
			t.Errorf("%+v: %s", s, got)
		}
	}
}

func FuzzSecurityServer(f *testing.F) {
	f.Add("ipsec-3gpp;q=0.1;alg=hmac-sha-1-96;ealg=null;prot=esp;mod=trans;spi-c=1;spi-s=4294967295;port-c=3;port-s=4")
	f.Fuzz(func(t *testing.T, mechanism string) {
		set, err := chooseSecurity([]string{mechanism})
		if r := set.Remote; err == nil && (r.ClientPort == 0 || r.ServerPort == 0 || r.ClientSPI == r.ServerSPI || !slices.Contains(ciphers, set.Cipher)) {
			t.Errorf("accepted %+v", set)
		}
	})
}
