package milenage

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
)

func block(t *testing.T, text string) [16]byte {
	t.Helper()
	b, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return [16]byte(b)
}

func TestSetOneOfTS35208(t *testing.T) {
	k, rnd := TestKeys, block(t, "23553cbe9637a89d218ae64dae47bf35")
	macA, macS := k.f1(rnd, 0xff9bb4d0b607, [2]byte{0xb9, 0xb9})
	res, ak := k.f2f5(rnd)
	got := fmt.Sprintf("%x %x %x %x %x %x %x %x", deriveOPc(k.K, block(t, "cdc202d5123e20f62b6d676ac72cb318")),
		macA, macS, res, k.f3(rnd), k.f4(rnd), ak, k.f5Star(rnd))
	const want = "cd63cb71954a9f4e48a5994e37a02baf 4a9ffac354dfafb3 01cfaf9ec4e871e9 a54211d5e3ba50bf " +
		"b40ba9a3c58b2a05bbf0d987b21bf8cb f769bcd751044604127672711c6d3441 aa689c648370 451e8beca43b"
	if got != want {
		t.Errorf("OPc, f1, f1*, f2, f3, f4, f5, f5*:\n got %s\nwant %s", got, want)
	}
}

func TestEveryFlippedBitIsNoticed(t *testing.T) {
	rnd := [16]byte{1, 2, 3}
	v, auts := TestKeys.Vector(rnd, 64, [2]byte{0x80}), TestKeys.AUTS(rnd, 4096)
	if got, sqn, err := TestKeys.Verify(rnd, v.AUTN); got != v || sqn != 64 || err != nil {
		t.Fatalf("Verify = %x, %d, %v", got, sqn, err)
	}
	if sqn, err := TestKeys.Resync(rnd, auts); sqn != 4096 || err != nil {
		t.Fatalf("Resync = %d, %v", sqn, err)
	}
	for bit := range 8 * len(v.AUTN) {
		bad := v.AUTN
		bad[bit/8] ^= 1 << (bit % 8)
		if _, _, err := TestKeys.Verify(rnd, bad); !errors.Is(err, ErrMAC) {
			t.Errorf("AUTN with bit %d flipped: %v", bit, err)
		}
	}
	for bit := range 8 * len(auts) {
		bad := auts
		bad[bit/8] ^= 1 << (bit % 8)
		if _, err := TestKeys.Resync(rnd, bad); !errors.Is(err, ErrMAC) {
			t.Errorf("AUTS with bit %d flipped: %v", bit, err)
		}
	}
}

func TestOsmocomAgrees(t *testing.T) {
	program := testenv.Program(t, "osmo-auc-gen")
	random := rand.NewChaCha8([32]byte{})
	for range 20 {
		var k, op, rnd [16]byte
		var amf [2]byte
		for _, b := range [][]byte{k[:], op[:], rnd[:], amf[:]} {
			_, _ = random.Read(b)
		}
		keys, sqn := Keys{k, deriveOPc(k, op)}, SQN(random.Uint64()>>17)&^31
		expect := func(arguments string, lines ...string) {
			t.Helper()
			arguments = fmt.Sprintf("-3 -a milenage -k %x -O %x -r %x -f %x %s", k, op, rnd, amf, arguments)
			out, err := exec.CommandContext(t.Context(), program, strings.Fields(arguments)...).CombinedOutput()
			for _, line := range lines {
				if err != nil || !strings.Contains(string(out), line+"\n") {
					t.Fatalf("osmo-auc-gen %s: %v; no %q in\n%s", arguments, err, line, out)
				}
			}
		}
		v := keys.Vector(rnd, sqn, amf)
		expect(fmt.Sprintf("-s %d", sqn), fmt.Sprintf("AUTN:\t%x", v.AUTN), fmt.Sprintf("RES:\t%x", v.RES),
			fmt.Sprintf("CK:\t%x", v.CK), fmt.Sprintf("IK:\t%x", v.IK))
		expect(fmt.Sprintf("-A %x", keys.AUTS(rnd, sqn)), fmt.Sprintf("SQN.MS:\t%d", sqn))
	}
}

// deriveOPc gives a card's variant of the operator's constant.
func deriveOPc(k, op [16]byte) [16]byte { return xor(encrypt(k, op), op) }
