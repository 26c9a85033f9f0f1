// Package aka is HTTP Digest with the card's AKA in place of a password:
// RFC 3310 for AKAv1-MD5, RFC 4169 and RFC 8760 for AKAv2-SHA-256.
package aka

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/field"
)

// An algorithm is a hash and a way to make the password.
type algorithm struct {
	hash func() hash.Hash
	v2   bool
}

var algorithms = map[string]algorithm{
	"akav1-md5":     {md5.New, false},
	"akav2-sha-256": {sha256.New, true},
}

// A Challenge is a WWW-Authenticate field that the card can answer.
type Challenge struct {
	RAND, AUTN [16]byte

	algorithm                       algorithm
	name, realm, nonce, opaque, qop string
}

// Choose returns the topmost challenge that we support (TS 24.229 5.1.1.5.1).
func Choose(lines []string) (Challenge, error) {
	for _, line := range lines {
		if c, ok := parse(line); ok {
			return c, nil
		}
	}
	return Challenge{}, errors.New("no usable AKAv1-MD5 or AKAv2-SHA-256 challenge")
}

func parse(line string) (c Challenge, ok bool) {
	scheme, rest, _ := strings.Cut(line, " ")
	pairs := field.Split(rest, ',')
	param := func(name string) string { return field.Find(pairs, name) }
	c = Challenge{name: param("algorithm"), realm: param("realm"), nonce: param("nonce"), opaque: param("opaque")}
	c.algorithm, ok = algorithms[strings.ToLower(c.name)]
	nonce, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(c.nonce, "="))
	if !ok || !strings.EqualFold(scheme, "Digest") || err != nil || len(nonce) < len(c.RAND)+len(c.AUTN) {
		return c, false
	}
	copy(c.AUTN[:], nonce[copy(c.RAND[:], nonce):])
	offered := field.Split(strings.ToLower(param("qop")), ',')
	for _, qop := range []string{"auth", "auth-int"} {
		if slices.Contains(offered, qop) {
			c.qop = qop
			return c, true
		}
	}
	return c, len(offered) == 0
}

// Credentials make the Authorization fields of one registration's REGISTERs.
type Credentials struct {
	Username string // the private identity
	Domain   string // the home domain

	challenge *Challenge
	password  []byte
	auts      []byte
	rejected  bool
	count     uint32
}

// Accept answers a challenge with the card's result.
func (c *Credentials) Accept(ch Challenge, res, ck, ik []byte) {
	c.reset(ch)
	c.password = res
	if ch.algorithm.v2 { // RFC 4169 3
		prf := hmac.New(ch.algorithm.hash, slices.Concat(res, ik, ck))
		prf.Write([]byte("http-digest-akav2-password"))
		c.password = base64.StdEncoding.AppendEncode(nil, prf.Sum(nil))
	}
}

// Resynchronise answers a challenge whose sequence number is out of range. The
// password is then empty (RFC 3310 3.4).
func (c *Credentials) Resynchronise(ch Challenge, auts []byte) {
	c.reset(ch)
	c.auts = auts
}

// Reject answers a challenge whose MAC is wrong (TS 24.229 5.1.1.5.3).
func (c *Credentials) Reject(ch Challenge) {
	c.reset(ch)
	c.rejected = true
}

func (c *Credentials) reset(ch Challenge) {
	*c = Credentials{Username: c.Username, Domain: c.Domain, challenge: &ch}
}

// Authorization returns the field for the next REGISTER, which has no body.
func (c *Credentials) Authorization(cnonce string) string {
	uri := "sip:" + c.Domain
	head := func(realm, nonce, response string) string {
		return fmt.Sprintf("Digest username=%s,realm=%s,uri=%s,nonce=%s,response=%s",
			field.Quote(c.Username), field.Quote(realm), field.Quote(uri), field.Quote(nonce), field.Quote(response))
	}
	ch := c.challenge
	if ch == nil { // TS 24.229 5.1.1.2.2
		return head(c.Domain, "", "")
	}
	tail := ",algorithm=" + ch.name
	if ch.opaque != "" {
		tail += ",opaque=" + field.Quote(ch.opaque)
	}
	if c.rejected {
		return head(ch.realm, ch.nonce, "") + tail
	}
	digest := func(fields ...string) string {
		h := ch.algorithm.hash()
		h.Write([]byte(strings.Join(fields, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	a1, a2 := digest(c.Username, ch.realm, string(c.password)), digest("REGISTER", uri)
	if ch.qop == "auth-int" {
		a2 = digest("REGISTER", uri, digest())
	}
	response := digest(a1, ch.nonce, a2)
	if ch.qop != "" {
		c.count++
		nc := fmt.Sprintf("%08x", c.count)
		response = digest(a1, ch.nonce, nc, cnonce, ch.qop, a2)
		tail += ",qop=" + ch.qop + ",nc=" + nc + ",cnonce=" + field.Quote(cnonce)
	}
	if c.auts != nil {
		tail += ",auts=" + field.Quote(base64.StdEncoding.EncodeToString(c.auts))
	}
	return head(ch.realm, ch.nonce, response) + tail
}
