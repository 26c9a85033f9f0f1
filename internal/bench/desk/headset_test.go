package desk

import (
	"testing"

	"github.com/ivsd/ivsd/inband"
)

// A parrot is a person who remembers the last sample heard, and says one thing.
type parrot struct{ heard int16 }

const parrotSays = 7

func (p *parrot) Exchange(hear, say []int16) {
	p.heard = hear[0]
	for i := range say {
		say[i] = parrotSays
	}
}

func TestThePersonIsOffTheLineWhileTheModemHasIt(t *testing.T) {
	person := new(parrot)
	d := New(Config{Behaviour: Behaviour{Headset: person}, OperatorFirst: true})
	in, out := inband.Frame{5}, inband.Frame{}
	if d.Process(in[:], out[:]); person.heard != 5 || out[0] != parrotSays {
		t.Errorf("in speech the person hears %d, and the line carries %d", person.heard, out[0])
	}
	if err := d.RequestMSD(); err != nil {
		t.Fatal(err)
	}
	if d.Process(in[:], out[:]); person.heard != 0 || out[0] == parrotSays {
		t.Errorf("during SEND MSD the person hears %d, and the line carries %d", person.heard, out[0])
	}
}
