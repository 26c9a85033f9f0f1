// Package milenage is the authentication algorithm of TS 35.206, for both the
// bench's card and its registrar.
package milenage

import (
	"crypto/aes"
	"crypto/subtle"
	"encoding/binary"
	"errors"
)

// ErrMAC means that a token was not made with these keys.
var ErrMAC = errors.New("wrong MAC")

// Keys is the secret that a card shares with its home network.
type Keys struct{ K, OPc [16]byte }

// TestKeys are the published keys of TS 35.208 test set 1.
var TestKeys = Keys{
	K:   [16]byte{0x46, 0x5b, 0x5c, 0xe8, 0xb1, 0x99, 0xb4, 0x9f, 0xaa, 0x5f, 0x0a, 0x2e, 0xe2, 0x38, 0xa6, 0xbc},
	OPc: [16]byte{0xcd, 0x63, 0xcb, 0x71, 0x95, 0x4a, 0x9f, 0x4e, 0x48, 0xa5, 0x99, 0x4e, 0x37, 0xa0, 0x2b, 0xaf},
}

// An SQN is a sequence number of 48 bits.
type SQN uint64

func (s SQN) bytes() (b [6]byte) {
	copy(b[:], binary.BigEndian.AppendUint64(nil, uint64(s))[2:])
	return b
}

// conceal hides a sequence number under an anonymity key.
func (s SQN) conceal(ak [6]byte) []byte {
	b := s.bytes()
	subtle.XORBytes(b[:], b[:], ak[:])
	return b[:]
}

func reveal(concealed []byte, ak [6]byte) SQN {
	var b [8]byte
	subtle.XORBytes(b[2:], concealed, ak[:])
	return SQN(binary.BigEndian.Uint64(b[:]))
}

// A Vector is one challenge with its answer and session keys (TS 33.102 6.3.2).
type Vector struct {
	RAND, AUTN, CK, IK [16]byte
	RES                [8]byte
}

// Vector makes the network's challenge.
func (k Keys) Vector(rand [16]byte, sqn SQN, amf [2]byte) Vector {
	res, ak := k.f2f5(rand)
	mac, _ := k.f1(rand, sqn, amf)
	v := Vector{RAND: rand, RES: res, CK: k.f3(rand), IK: k.f4(rand)}
	copy(v.AUTN[0:], sqn.conceal(ak))
	copy(v.AUTN[6:], amf[:])
	copy(v.AUTN[8:], mac[:])
	return v
}

// Verify checks a challenge as a card does (TS 33.102 6.3.3). Whether the
// sequence number is fresh is for the caller to judge.
func (k Keys) Verify(rand, autn [16]byte) (Vector, SQN, error) {
	_, ak := k.f2f5(rand)
	sqn := reveal(autn[:6], ak)
	v := k.Vector(rand, sqn, [2]byte(autn[6:8]))
	if v.AUTN != autn {
		return Vector{}, 0, ErrMAC
	}
	return v, sqn, nil
}

// AUTS is the token by which a card tells its own sequence number.
func (k Keys) AUTS(rand [16]byte, sqnMS SQN) (auts [14]byte) {
	_, mac := k.f1(rand, sqnMS, [2]byte{}) // the AMF is zero here: TS 33.102 6.3.3
	copy(auts[0:], sqnMS.conceal(k.f5Star(rand)))
	copy(auts[6:], mac[:])
	return auts
}

// Resync gives the card's sequence number from its AUTS (TS 33.102 6.3.5).
func (k Keys) Resync(rand [16]byte, auts [14]byte) (SQN, error) {
	sqn := reveal(auts[:6], k.f5Star(rand))
	if k.AUTS(rand, sqn) != auts {
		return 0, ErrMAC
	}
	return sqn, nil
}

// f1 gives both f1 and f1*, the two halves of OUT1 (TS 35.206 4.1).
func (k Keys) f1(rand [16]byte, sqn SQN, amf [2]byte) (macA, macS [8]byte) {
	var in1 [16]byte
	s := sqn.bytes()
	copy(in1[0:], s[:])
	copy(in1[6:], amf[:])
	copy(in1[8:], in1[:8])
	out := xor(encrypt(k.K, xor(k.temp(rand), rotate(xor(in1, k.OPc), 64))), k.OPc)
	return [8]byte(out[:8]), [8]byte(out[8:])
}

func (k Keys) f2f5(rand [16]byte) (res [8]byte, ak [6]byte) {
	out := k.out(rand, 0, 1)
	return [8]byte(out[8:]), [6]byte(out[:6])
}

func (k Keys) f3(rand [16]byte) [16]byte { return k.out(rand, 32, 2) }
func (k Keys) f4(rand [16]byte) [16]byte { return k.out(rand, 64, 4) }

func (k Keys) f5Star(rand [16]byte) [6]byte {
	out := k.out(rand, 96, 8)
	return [6]byte(out[:6])
}

func (k Keys) temp(rand [16]byte) [16]byte { return encrypt(k.K, xor(rand, k.OPc)) }

// out is OUT2 to OUT5, which differ in the rotation r and the constant c.
func (k Keys) out(rand [16]byte, r int, c byte) [16]byte {
	block := rotate(xor(k.temp(rand), k.OPc), r)
	block[15] ^= c
	return xor(encrypt(k.K, block), k.OPc)
}

func encrypt(key, in [16]byte) (out [16]byte) {
	cipher, _ := aes.NewCipher(key[:]) // fails only for another key size
	cipher.Encrypt(out[:], in[:])
	return out
}

func xor(a, b [16]byte) (out [16]byte) {
	subtle.XORBytes(out[:], a[:], b[:])
	return out
}

// rotate turns a block left by a whole number of bytes, given in bits.
func rotate(in [16]byte, bits int) (out [16]byte) {
	for i := range out {
		out[i] = in[(i+bits/8)%len(in)]
	}
	return out
}
