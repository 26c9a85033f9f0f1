package ims

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/ipsec"
	"github.com/ivsd/ivsd/internal/uicc"
)

var faultIPsec = fault.Define(fault.Kind{
	Code:    "ims-ipsec",
	Meaning: "The kernel refused the IPsec SAs of an IMS registration. Emergency calls go out unregistered, and cannot be called back over IMS.",
	Remedy:  "Give ivsd CAP_NET_ADMIN and a kernel with xfrm_user, esp4, esp6, hmac(sha1) and cbc(aes); or set ims.ipsec = \"off\" if the operator allows it.",
})

// ciphers are those that we offer. The P-CSCF chooses.
var ciphers = []ipsec.Cipher{ipsec.AESCBC, ipsec.Null}

// A protection is one round of sec-agree (RFC 3329, TS 33.203 annex H): at first
// only our offer of ports and SPIs, and after the challenge the SAs too.
type protection struct {
	table  *ipsec.Table
	path   *sipio.Path
	local  ipsec.Side
	set    *ipsec.Set
	verify []string // the P-CSCF's Security-Server
}

func newProtection(table *ipsec.Table, server *sipio.Endpoint) (*protection, error) {
	path, err := server.NewPath()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoPort, err)
	}
	// Small SPIs are reserved, and some P-CSCFs read them as signed numbers.
	var random [4]byte
	rand.Read(random[:])
	spi := (binary.BigEndian.Uint32(random[:])>>2 | 1<<16) &^ 1
	return &protection{table: table, path: path, local: ipsec.Side{
		Addr: server.Addr().Addr(), ClientPort: path.Port(), ServerPort: server.Addr().Port(), ClientSPI: spi, ServerSPI: spi + 1,
	}}, nil
}

// offer is the value of Security-Client.
func (p *protection) offer() string {
	var mechanisms []string
	for _, cipher := range ciphers {
		mechanisms = append(mechanisms, fmt.Sprintf("ipsec-3gpp;alg=%s;ealg=%s;spi-c=%d;spi-s=%d;port-c=%d;port-s=%d",
			ipsec.Integrity, cipher, p.local.ClientSPI, p.local.ServerSPI, p.local.ClientPort, p.local.ServerPort))
	}
	return strings.Join(mechanisms, ", ")
}

// agree sets up the SAs, in place of any that an earlier challenge gave this offer.
func (p *protection) agree(set ipsec.Set, keys uicc.AKA, verify []string) error {
	p.table.Remove(p.set)
	set.Local = p.local
	copy(set.CK[:], keys.CK)
	copy(set.IK[:], keys.IK)
	if err := p.table.Install(&set); err != nil {
		return err
	}
	p.set, p.verify = &set, verify
	p.path.Aim(set.Remote.ServerPort, set.Remote.ClientPort)
	return nil
}

// close closes the port before its SAs go, so that no FIN leaves in the clear.
func (p *protection) close() {
	if p != nil {
		p.path.Close()
		p.table.Remove(p.set)
	}
}

var errNoSecurity = errors.New("the challenge has no usable Security-Server")

// chooseSecurity returns the P-CSCF's ports, SPIs and cipher, from the mechanism
// that it likes best among ours (TS 24.229 5.1.1.5.1).
func chooseSecurity(mechanisms []string) (ipsec.Set, error) {
	var best ipsec.Set
	bestQ, err := -1.0, errNoSecurity
	for _, m := range mechanisms {
		word := func(name, otherwise string) string { return cmp.Or(strings.ToLower(field.Param(m, name)), otherwise) }
		number := func(name string, bits int) uint64 {
			if n, err := strconv.ParseUint(field.Param(m, name), 10, bits); err == nil {
				return n
			}
			return 0
		}
		remote := ipsec.Side{
			ClientPort: uint16(number("port-c", 16)), ServerPort: uint16(number("port-s", 16)),
			ClientSPI: uint32(number("spi-c", 32)), ServerSPI: uint32(number("spi-s", 32)),
		}
		cipher := ipsec.Cipher(word("ealg", "null"))
		usable := strings.EqualFold(field.Bare(m), "ipsec-3gpp") && word("alg", "") == ipsec.Integrity && slices.Contains(ciphers, cipher) &&
			word("prot", "esp") == "esp" && word("mod", "trans") == "trans" &&
			remote.ClientPort != 0 && remote.ServerPort != 0 && remote.ClientSPI != 0 && remote.ServerSPI != 0 && remote.ClientSPI != remote.ServerSPI
		if q, _ := strconv.ParseFloat(word("q", "0"), 64); usable && q > bestQ {
			best, bestQ, err = ipsec.Set{Remote: remote, Cipher: cipher}, q, nil
		}
	}
	return best, err
}

// requireSecAgree adds the fields by which every protected request repeats the agreement.
func requireSecAgree(h *field.Header, verify []string) {
	h.Add("Require", "sec-agree")
	h.Add("Proxy-Require", "sec-agree")
	h.AddEach("Security-Verify", verify)
}
