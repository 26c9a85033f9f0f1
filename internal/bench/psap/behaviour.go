package psap

import (
	"errors"
	"fmt"
	"time"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/textfile"
)

// Behaviour is how the network and the PSAP treat the IVS. The zero value does
// all as it should.
type Behaviour struct {
	NoTCP    bool      `toml:"no_tcp"` // refuse TCP connections
	Register Registrar `toml:"register"`
	// The nth INVITE gets the nth answer, and the last one repeats.
	Answers []Answer `toml:"answer"`
	// Codec is the only one to accept, if set.
	Codec      codec.Name     `toml:"codec" oneof:"amr-wb amr pcma pcmu"`
	OctetAlign bool           `toml:"octet_align"` // accept AMR only in the octet-aligned packing
	Impair     Impairment     `toml:"impair"`
	Desk       desk.Behaviour `toml:"desk"`
}

// Registrar is how a REGISTER is treated.
type Registrar struct {
	Mode       Mode      `toml:"mode" oneof:"accept aka refuse anonymous ignore"`
	Algorithm  Algorithm `toml:"algorithm" oneof:"AKAv1-MD5 AKAv2-SHA-256"`
	BadMACs    int       `toml:"bad_macs"`    // so many challenges first have a wrong MAC
	MinExpires int       `toml:"min_expires"` // seconds; a shorter wish gets 423
	Expires    int       `toml:"expires"`     // seconds granted; 0 for an hour
	IPsec      IPsec     `toml:"ipsec" oneof:"off negotiate esp"`
}

// A Mode is the registrar's policy.
type Mode string

// The modes. The default is Accept.
const (
	Accept    Mode = "accept"    // without a challenge
	AKA       Mode = "aka"       // after IMS AKA
	Refuse    Mode = "refuse"    // 403
	Anonymous Mode = "anonymous" // 403 that orders an unregistered call
	Ignore    Mode = "ignore"    // no response
)

// An Algorithm is the digest algorithm of a challenge.
type Algorithm string

// The algorithms. The default is AKAv1.
const (
	AKAv1 Algorithm = "AKAv1-MD5"
	AKAv2 Algorithm = "AKAv2-SHA-256"
)

// IPsec is how far the P-CSCF goes in protecting SIP.
type IPsec string

// The degrees of protection. The default is Off.
const (
	Off       IPsec = "off"
	Negotiate IPsec = "negotiate" // sec-agree and the protected ports, but no SAs
	ESP       IPsec = "esp"       // with SAs in the kernel, which takes CAP_NET_ADMIN
)

// An Answer is how one INVITE is treated.
type Answer struct {
	Status     int           `toml:"status"` // 0 for 200; 300 to 699 refuse
	Silence    Silence       `toml:"silence" oneof:"total after-100 after-180"`
	Ack        Ack           `toml:"ack" oneof:"yes none false wrong-ref broken early"`
	Reliable   bool          `toml:"reliable"`    // a reliable 183 comes first, with the SDP answer
	Fork       bool          `toml:"fork"`        // a second desk answers too
	Delay      time.Duration `toml:"delay"`       // before the final response
	RetryAfter int           `toml:"retry_after"` // seconds, in a refusal
}

// Silence is the point from which an INVITE gets no more responses.
type Silence string

// The kinds of silence.
const (
	Total    Silence = "total"
	After100 Silence = "after-100"
	After180 Silence = "after-180"
)

// Ack is how the MSD in an INVITE is acknowledged.
type Ack string

// The acknowledgements. The default is AckYes in a 200 and AckNone in a refusal.
const (
	AckYes      Ack = "yes"
	AckNone     Ack = "none"      // and no Recv-Info either, as from a CS gateway
	AckFalse    Ack = "false"     // received="false"
	AckWrongRef Ack = "wrong-ref" // of another Content-ID
	AckBroken   Ack = "broken"    // XML that is cut short
	AckEarly    Ack = "early"     // only in a 183
)

// Impairment spoils the RTP that goes to the IVS.
type Impairment struct {
	LossPercent float64       `toml:"loss_percent"`
	Jitter      time.Duration `toml:"jitter"` // each packet is late by up to this
	Seed        uint64        `toml:"seed"`
}

// Validate names every setting that cannot be played.
func (b Behaviour) Validate() error {
	r := b.Register
	errs := []error{
		oneOf("codec", b.Codec, codec.Names...),
		oneOf("register.mode", r.Mode, Accept, AKA, Refuse, Anonymous, Ignore),
		oneOf("register.algorithm", r.Algorithm, AKAv1, AKAv2),
		oneOf("register.ipsec", r.IPsec, Off, Negotiate, ESP),
		rule(r.Mode == AKA || !r.protects() && r.Algorithm == "" && r.BadMACs == 0,
			`register: ipsec, algorithm and bad_macs need mode = "aka"`),
		rule(min(r.BadMACs, r.MinExpires, r.Expires) >= 0, "register: bad_macs, min_expires and expires cannot be negative"),
		rule(b.Impair.LossPercent >= 0 && b.Impair.LossPercent <= 100, "impair.loss_percent: give 0 to 100"),
		rule(b.Impair.Jitter >= 0 && b.Impair.Jitter <= 10*time.Second, `impair.jitter: give "0s" to "10s"`),
	}
	for i, a := range b.Answers {
		key := fmt.Sprintf("answer[%d]", i)
		errs = append(errs,
			oneOf(key+".silence", a.Silence, Total, After100, After180),
			oneOf(key+".ack", a.Ack, AckYes, AckNone, AckFalse, AckWrongRef, AckBroken, AckEarly),
			rule(a.Status == 0 || a.Status == 200 || a.Status >= 300 && a.Status <= 699, key+".status: give 200, or 300 to 699"),
			rule(a.Silence == "" || a.Status == 0, key+": give either silence or status"),
			rule(a.Delay >= 0 && a.RetryAfter >= 0, key+": delay and retry_after cannot be negative"))
	}
	return errors.Join(errs...)
}

func rule(holds bool, complaint string) error {
	if holds {
		return nil
	}
	return errors.New(complaint)
}

func oneOf[T ~string](key string, word T, choices ...T) error {
	if word == "" {
		return nil
	}
	known, err := textfile.Keyword(string(word), choices...)
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return rule(known == word, fmt.Sprintf("%s: write %q", key, known))
}

func (r Registrar) protects() bool { return r.IPsec == Negotiate || r.IPsec == ESP }

// answer is the treatment of the nth INVITE, from 0, with its defaults filled in.
func (b Behaviour) answer(n int) Answer {
	var a Answer
	if len(b.Answers) > 0 {
		a = b.Answers[min(n, len(b.Answers)-1)]
	}
	if a.Status == 0 {
		a.Status = 200
	}
	switch {
	case a.Ack != "":
	case a.Status == 200:
		a.Ack = AckYes
	default:
		a.Ack = AckNone
	}
	return a
}
