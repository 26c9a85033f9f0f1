package radio

import (
	"bytes"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/uicc"
)

func TestAKAOnTheCard(t *testing.T) {
	const cardsSQN = 1000
	for name, c := range map[string]struct {
		setup module.Setup
		isim  bool
	}{
		"ISIM by +CGLA":            {module.Setup{Quirks: []module.Quirk{module.OddChannel, module.Chatter}}, true},
		"ISIM with no +CUAD":       {module.Setup{Refuse: []string{"+CUAD"}}, true},
		"USIM by +CSIM":            {module.Setup{}, false},
		"USIM by +CGLA":            {module.Setup{Refuse: []string{"+CSIM"}}, false},
		"ISIM out of reach: +CSIM": {module.Setup{Dialect: module.SIMCom}, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				_, open := bench(t, module.Config{Setup: c.setup, Card: card.Spec{ISIM: c.isim, SQN: cardsSQN}})
				r := newRig(t, open, "3gpp", Config{}).start()
				keys, rand, amf := milenage.TestKeys, [16]byte{1, 2, 3}, [2]byte{0x80}

				got, err := r.Authenticate(t.Context(), rand, keys.Vector(rand, 5, amf).AUTN)
				if err != nil || len(got.AUTS) != 14 {
					t.Fatalf("an old challenge gives %+v, %v", got, err)
				}
				if sqn, err := keys.Resync(rand, [14]byte(got.AUTS)); err != nil || sqn != cardsSQN {
					t.Errorf("AUTS holds %d, %v", sqn, err)
				}
				// More often than the card has channels, so that none may be left open.
				for n := range milenage.SQN(30) {
					v := keys.Vector(rand, cardsSQN+1+n, amf)
					got, err = r.Authenticate(t.Context(), rand, v.AUTN)
					if err != nil || !bytes.Equal(got.RES, v.RES[:]) || !bytes.Equal(got.CK, v.CK[:]) || !bytes.Equal(got.IK, v.IK[:]) {
						t.Fatalf("got %+v, %v", got, err)
					}
				}
				if _, err := r.Authenticate(t.Context(), rand, [16]byte{}); !errors.Is(err, uicc.BadMAC) {
					t.Errorf("a forged challenge gives %v", err)
				}
			})
		})
	}
}
