package psap

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/ipsec"
)

const registerText = "REGISTER sip:home SIP/2.0\n" + commonHeaders + contactHeader + `From: <sip:imsi@home>;tag=r
To: <sip:imsi@home>
Call-ID: r1
CSeq: 1 REGISTER
Supported: path
Expires: 600
Authorization: Digest username="imsi@home",realm="home",uri="sip:home",qop=auth,nc=00000001,cnonce="c",{answer}
{security}`

func (u *ue) register(emergency bool, answer string) {
	if u.vars["sos"], u.vars["answer"] = "", answer; emergency {
		u.vars["sos"] = ";sos"
	}
	u.send(registerText)
}

func registering(r Registrar) Config { return Config{Behaviour: Behaviour{Register: r}} }

// card takes the next 401 to the card.
func (u *ue) card() (c *challenge, m *sip.Message, sqn milenage.SQN, err error) {
	u.Helper()
	m = u.await("401")
	p := sip.Pairs(sip.Split(strings.TrimPrefix(m.Get("WWW-Authenticate"), "Digest"), ','))
	nonce, err := base64.StdEncoding.DecodeString(p["nonce"])
	u.ok(err)
	c = &challenge{algorithm: Algorithm(p["algorithm"]), realm: p["realm"], nonce: p["nonce"]}
	c.Vector, sqn, err = milenage.TestKeys.Verify([16]byte(nonce), [16]byte(nonce[16:]))
	return c, m, sqn, err
}

var testCredentials = map[string]string{"username": "imsi@home", "uri": "sip:home", "nc": "00000001", "cnonce": "c"}

func (c *challenge) answer(password string) string {
	return fmt.Sprintf("nonce=%q,response=%q", c.nonce, c.response(testCredentials, password))
}

// The expected digests were computed with Python's hashlib and hmac.
func TestDigests(t *testing.T) {
	random, _ := hex.DecodeString("23553cbe9637a89d218ae64dae47bf35")
	for algorithm, want := range map[Algorithm]string{
		AKAv1: "c17123b818c4ec145d41500817595268",
		AKAv2: "7f3709e8473ca8210916a14f99e715b2a6211d3664a6f1279d28d848a90f4773",
	} {
		c := challenge{Vector: milenage.TestKeys.Vector([16]byte(random), 32, [2]byte{}), algorithm: algorithm, realm: "home", nonce: "n"}
		if got := c.response(testCredentials, c.password()); got != want {
			t.Errorf("%s: %s, want %s", algorithm, got, want)
		}
	}
}

func TestAKAAfterABadMACAndAResynchronisation(t *testing.T) {
	for _, algorithm := range []Algorithm{AKAv1, AKAv2} {
		u := newUE(t, "udp", registering(Registrar{Mode: AKA, Algorithm: algorithm, BadMACs: 1, Expires: 90}))
		u.register(true, `nonce="",response=""`)
		c, _, _, err := u.card()
		if err == nil || c.algorithm != algorithm {
			t.Fatalf("the first challenge is sound, or by %s", c.algorithm)
		}
		u.register(true, fmt.Sprintf(`nonce=%q,response=""`, c.nonce))
		c, _, _, err = u.card()
		u.ok(err)
		auts := milenage.TestKeys.AUTS(c.RAND, 64000)
		u.register(true, fmt.Sprintf("%s,auts=%q", c.answer(""), base64.StdEncoding.EncodeToString(auts[:])))
		c, _, sqn, err := u.card()
		if u.ok(err); sqn <= 64000 {
			t.Errorf("SQN %d is still behind the card's", sqn)
		}
		u.register(true, c.answer(c.password()))
		if granted := sip.Param(u.await("200").Get("Contact"), "expires"); granted != "90" {
			t.Errorf("granted %q", granted)
		}
		want := []Registration{{Emergency: true, Authenticated: true, Resynchronised: true}}
		if got := u.verdict().Registrations; !slices.Equal(got, want) {
			t.Errorf("%+v", got)
		}
	}
}

func TestWrongAnswersToAChallenge(t *testing.T) {
	u := newUE(t, "udp", registering(Registrar{Mode: AKA, BadMACs: 1}))
	u.register(true, "")
	c, _, _, _ := u.card()
	u.register(true, c.answer("believed"))
	c, _, _, _ = u.card()
	u.register(true, c.answer(hex.EncodeToString(c.RES[:])))
	u.await("403")
	if r := u.verdict("wrong MAC must get an empty response", "AKAv1-MD5 response is wrong"); len(r.Registrations) != 0 {
		t.Error("registered")
	}
}

func TestRefusedRegistrations(t *testing.T) {
	for _, c := range []struct {
		Registrar
		status, has string
	}{
		{Registrar{Mode: Refuse}, "403", "Content-Length: 0"},
		{Registrar{Mode: Anonymous}, "403", "<action>anonymous-emergencycall</action>"},
		{Registrar{MinExpires: 601}, "423", "Min-Expires: 601"},
	} {
		u := newUE(t, "tcp", registering(c.Registrar))
		u.register(true, "")
		if m := u.await(c.status); !strings.Contains(string(m.Bytes()), c.has) {
			t.Errorf("no %s in\n%s", c.has, m.Bytes())
		}
		u.verdict()
	}
}

// protected is a UE's UDP once it has SAs: out of port-c, in on port-s.
type protected struct {
	*net.UDPConn
	portC *net.UDPConn
	pcscf netip.AddrPort
}

func (p protected) Write(b []byte) (int, error) { return p.portC.WriteToUDPAddrPort(b, p.pcscf) }

// onlyFrom drops what does not come from one port, as a kernel with the SAs would.
type onlyFrom struct {
	protected
	sender netip.AddrPort
}

func (p onlyFrom) Read(b []byte) (int, error) {
	for {
		if n, from, err := p.ReadFromUDPAddrPort(b); err != nil || from == p.sender {
			return n, err
		}
	}
}

func TestSecurityAgreement(t *testing.T) {
	for _, c := range []struct{ old, new, status, want string }{
		{status: "200"},
		{"{verify}", "{verify};q=1", "494", "not a copy of Security-Server"},
		{"spi-c=4097", "spi-c=5000", "494", "Security-Client has changed"},
		{"Contact: <sip:{ue}", "Contact: <sip:{pcscf}", "200", "Contact does not name"},
	} {
		cfg := registering(Registrar{Mode: AKA, IPsec: Negotiate})
		cfg.NoTCP = true
		u := newUE(t, "udp", cfg)
		conn := protected{UDPConn: u.listen(), portC: u.listen()}
		offer := fmt.Sprintf("Require: sec-agree\nProxy-Require: sec-agree\nSecurity-Client: ipsec-3gpp;alg=hmac-md5-96, "+
			"ipsec-3gpp;alg=hmac-sha-1-96;ealg=aes-cbc;spi-c=4097;spi-s=4098;port-c=%d;port-s=%d\n",
			conn.portC.LocalAddr().(*net.UDPAddr).Port, conn.LocalAddr().(*net.UDPAddr).Port)
		u.edits = []string{"{security}", offer}
		u.register(true, "")
		challenge, m, _, err := u.card()
		u.ok(err)
		u.vars["verify"], u.vars["ue"] = m.Get("Security-Server"), conn.LocalAddr().String()
		conn.pcscf = netip.MustParseAddrPort("127.0.0.1:" + sip.Param(u.vars["verify"], "port-s"))
		defer u.conn.Close()
		u.conn = conn
		u.edits = []string{"{security}", strings.Replace(offer+"Security-Verify: {verify}\n", c.old, c.new, 1)}
		if c.old != "" {
			u.edits = append(u.edits, c.old, c.new)
		}
		u.register(true, challenge.answer(challenge.password()))
		if u.await(c.status); c.want != "" {
			u.verdict(c.want)
			continue
		}
		u.vars["from"] = "<sip:imsi@home>"
		u.edits = []string{"Route:", "P-Preferred-Identity: <tel:+15555550100>\nSecurity-Verify: {verify}\nRoute:"}
		u.call()

		// After a new challenge the call has to go on over the new SAs.
		renewed := protected{conn.UDPConn, u.listen(), conn.pcscf}
		offer = strings.NewReplacer("=409", "=509", fmt.Sprint("port-c=", conn.portC.LocalAddr().(*net.UDPAddr).Port),
			fmt.Sprint("port-c=", renewed.portC.LocalAddr().(*net.UDPAddr).Port)).Replace(offer)
		u.edits = []string{"{security}", offer + "Security-Verify: {verify}\n"}
		u.register(true, "")
		challenge, m, _, err = u.card()
		u.ok(err)
		u.vars["verify"], u.conn = m.Get("Security-Server"), renewed
		u.register(true, challenge.answer(challenge.password()))
		u.await("200")
		portC := netip.MustParseAddrPort("127.0.0.1:" + sip.Param(u.vars["verify"], "port-c"))
		u.conn = onlyFrom{renewed, portC}
		u.hangUp()
		if r := u.verdict(); !r.Registrations[0].Protected {
			t.Errorf("%+v", r.Registrations)
		}
	}
}

func TestTheFourAssociations(t *testing.T) {
	a := agreement{
		ue:         end{netip.MustParseAddr("::2"), 6100, 6101, 0x11, 0x12},
		pcscf:      end{netip.MustParseAddr("::1"), 7100, 7101, 0x21, 0x22},
		encryption: aesCBC, keys: milenage.Vector{IK: [16]byte{15: 1}, CK: [16]byte{15: 2}},
	}
	var got []string
	for _, sa := range a.associations() {
		for _, p := range sa.policies {
			if p.Tmpls[0].Reqid != sa.state.Reqid || !p.Src.IP.Equal(sa.state.Src) || !p.Dst.IP.Equal(sa.state.Dst) {
				t.Errorf("%v does not lead to %v", p, sa.state)
			}
		}
		if !slices.Equal(sa.state.Auth.Key, []byte{15: 1, 19: 0}) || !slices.Equal(sa.state.Crypt.Key, []byte{15: 2}) {
			t.Errorf("keys %x and %x", sa.state.Auth.Key, sa.state.Crypt.Key)
		}
		p := sa.policies[0]
		got = append(got, fmt.Sprintf("%v %v:%d>%v:%d %x", p.Dir, p.Src, p.SrcPort, p.Dst, p.DstPort, sa.state.Spi))
	}
	want := []string{
		"dir in ::2/128:6100>::1/128:7101 22", "dir in ::2/128:6101>::1/128:7100 21",
		"dir out ::1/128:7101>::2/128:6100 11", "dir out ::1/128:7100>::2/128:6101 12",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

// kernel records what the IVS's side asks for.
type kernel struct {
	ipsec.XFRM
	asked []string
}

func (k *kernel) XfrmStateList(int) ([]netlink.XfrmState, error)   { return nil, nil }
func (k *kernel) XfrmPolicyList(int) ([]netlink.XfrmPolicy, error) { return nil, nil }

func (k *kernel) XfrmStateAdd(s *netlink.XfrmState) error {
	k.asked = append(k.asked, fmt.Sprintf("%v>%v %x %v %v %s/%d %x %s %x",
		s.Src, s.Dst, s.Spi, s.Proto, s.Mode, s.Auth.Name, s.Auth.TruncateLen, s.Auth.Key, s.Crypt.Name, s.Crypt.Key))
	return nil
}

func (k *kernel) XfrmPolicyUpdate(*netlink.XfrmPolicy) error { return nil }

// Without ESP in the kernel, this is as near as the two ends come to meeting.
func TestTheIVSAsksForTheSameAssociations(t *testing.T) {
	for _, encryption := range []string{aesCBC, noEncryption} {
		a := agreement{
			ue:         end{netip.MustParseAddr("127.0.0.2"), 6100, 6101, 0x1011, 0x1012},
			pcscf:      end{netip.MustParseAddr("127.0.0.1"), 7100, 7101, 0x1021, 0x1022},
			encryption: encryption, keys: milenage.TestKeys.Vector([16]byte{}, 32, [2]byte{}),
		}
		side := func(e end) ipsec.Side {
			return ipsec.Side{Addr: e.addr, ClientPort: e.portC, ServerPort: e.portS, ClientSPI: e.spiC, ServerSPI: e.spiS}
		}
		var theirs, ours kernel
		set := ipsec.Set{Local: side(a.ue), Remote: side(a.pcscf), Cipher: ipsec.Cipher(encryption), CK: a.keys.CK, IK: a.keys.IK}
		if err := ipsec.NewTable(&theirs).Install(&set); err != nil {
			t.Fatal(err)
		}
		for _, sa := range a.associations() {
			_ = ours.XfrmStateAdd(&sa.state)
		}
		slices.Sort(theirs.asked)
		if slices.Sort(ours.asked); !slices.Equal(theirs.asked, ours.asked) {
			t.Errorf("the IVS:\n%s\nthe P-CSCF:\n%s", strings.Join(theirs.asked, "\n"), strings.Join(ours.asked, "\n"))
		}
	}
}
