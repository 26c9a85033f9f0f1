package vehicle

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/can"
	"github.com/ivsd/ivsd/internal/dbc"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/msdblock"
	"github.com/ivsd/ivsd/msd"
)

const airbagID, bodyID = 0x50, 0x60

// The airbag unit's frame is: crash, impact, rollover, delta-v X, delta-v Y.
// The body's is: ignition, occupants.
func busConfig(t *testing.T) Config {
	signal := func(id can.ID, bits string, active ...int64) *Signal {
		s, err := dbc.ParseSignal(bits)
		if err != nil {
			t.Fatal(err)
		}
		return &Signal{ID: id, Bits: s, Timeout: time.Second, Active: active, Invalid: []int64{255}}
	}
	c := testConfig()
	c.Bus = Bus{
		Interface: "can0", RangeLimit: 250,
		Crash: signal(airbagID, "0|8@1+", 2), Impact: signal(airbagID, "8|8@1+"), Rollover: signal(airbagID, "16|8@1+", 1),
		DeltaVX: signal(airbagID, "24|8@1- (0.5,0)"), DeltaVY: signal(airbagID, "32|8@1- (4,0)"),
		Ignition: signal(bodyID, "0|8@1+", 1), Occupants: signal(bodyID, "8|8@1+"),
	}
	c.Bus.Impact.Places = map[int64]msdblock.Impact{0: msdblock.ImpactNone, 7: msdblock.ImpactDriverSide}
	return c
}

// send repeats the two frames ten times a second. A nil one is left out.
func (b *board) send(d time.Duration, airbag, body []byte) {
	for range d / (100 * ms) {
		for id, data := range map[can.ID][]byte{airbagID: airbag, bodyID: body} {
			if f := (can.Frame{ID: id, Length: len(data)}); copy(f.Data[:], data) > 0 {
				b.frame(f)
			}
		}
		b.wait(100 * ms)
	}
}

func (b *board) message(automatic bool) msd.Message {
	b.t.Helper()
	m, err := msd.Decode(b.MSD(ecall.MSDHeader{MessageID: 1, Automatic: automatic}))
	if err != nil {
		b.t.Fatal(err)
	}
	return m
}

// carries checks the occupants and the additional data.
func (b *board) carries(automatic bool, want string) {
	b.t.Helper()
	m, got := b.message(automatic), ""
	if m.Occupants != nil {
		got = fmt.Sprint(*m.Occupants)
	}
	if a := m.AdditionalData; a != nil {
		got += fmt.Sprintf(" %s %X", a.OID, a.Data)
	}
	if got != want {
		b.t.Errorf("the MSD carries %q, want %q", got, want)
	}
}

var (
	calm     = []byte{0, 0, 0, 0, 0}
	sideways = []byte{2, 7, 1, 0xE8, 0x7F}
	driving  = []byte{1, 3}
	parked   = []byte{0, 0}
)

func TestCrashOnTheBus(t *testing.T) {
	want := msdblock.EuroNCAP{Impact: msdblock.ImpactDriverSide, Rollover: new(true), RangeLimit: 250, X: -12, Y: 250}
	block := fmt.Sprintf("3 8.1 %X", want.Encode().Data)
	onBoard(t, busConfig(t), nil, func(b *board) {
		b.send(time.Minute, calm, driving)
		b.send(time.Second, []byte{1, 0, 0, 0, 0}, driving) // not a value that calls
		b.asked()
		b.faulty()
		b.carries(false, "3")

		b.post(func() {
			trigger := b.config.Trigger
			b.config.Trigger = func(t ecall.Trigger, found bool) error {
				b.carries(true, block) // already when the machine asks for the first MSD
				return trigger(t, found)
			}
		})
		b.send(time.Second, sideways, driving)
		b.asked("automatic")
		b.show(ecall.Connected)

		// The sender moves on, and then the bus dies.
		b.send(time.Second, []byte{2, 0, 0, 1, 1}, driving)
		b.wait(time.Minute)
		b.asked()
		b.faulty("can-timeout", "crash-signal-lost")
		b.carries(true, block)
		b.show(ecall.Callback)
		b.carries(true, block)
		b.show(ecall.Idle)
		b.carries(true, "")
	})
}

func TestWhatIsNotAvailableIsNeitherACrashNorAValue(t *testing.T) {
	onBoard(t, busConfig(t), nil, func(b *board) {
		b.send(time.Second, []byte{255}, []byte{255, 255})
		b.asked()
		b.faulty("crash-signal-lost")
		b.carries(true, "")
		if got := b.Status().Ignition; got != IgnitionUnknown {
			t.Errorf("the ignition is %s", got)
		}
	})
}

func TestSleepingBusIsNoFaultAndSuppressesNoCrash(t *testing.T) {
	onBoard(t, busConfig(t), levels{CrashLine: false}, func(b *board) {
		b.send(time.Second, calm, driving)
		b.send(time.Minute, calm, parked)
		b.send(time.Second, sideways, parked)
		b.send(10*time.Second, calm, parked)
		b.asked()
		b.wait(time.Hour)
		b.faulty()
		b.set(CrashLine, true, time.Second)
		b.asked("automatic")
	})
}

func TestLostInterfaceLeavesNoIgnitionOff(t *testing.T) {
	for timeout, faults := range map[time.Duration][]fault.Code{0: {"can-unavailable"}, time.Second: {"can-timeout", "can-unavailable"}} {
		c := busConfig(t)
		c.Bus = Bus{Interface: "can0", Ignition: c.Bus.Ignition}
		c.Bus.Ignition.Timeout = timeout
		onBoard(t, c, levels{CrashLine: false}, func(b *board) {
			b.send(time.Second, nil, parked)
			b.wait(time.Hour)
			b.busHealth(errors.New("can0 is down")) // and the car is driven off unheard
			b.wait(time.Hour)
			if b.faulty(faults...); !b.pin(FaultLamp) {
				t.Errorf("time-out %v: the fault lamp is dark", timeout)
			}
			b.set(CrashLine, true, time.Second)
			b.asked("automatic")
		})
	}
}

func TestEitherIgnitionSourceArms(t *testing.T) {
	onBoard(t, busConfig(t), levels{IgnitionLine: false}, func(b *board) {
		b.send(time.Minute, calm, driving)
		b.send(time.Second, sideways, driving)
		b.asked("automatic")
	})
}

func TestCrashFrameThatIsSentOnlyInACrash(t *testing.T) {
	c := busConfig(t)
	c.Bus = Bus{Interface: "can0", Crash: c.Bus.Crash}
	c.Bus.Crash.Timeout = 0
	onBoard(t, c, nil, func(b *board) {
		b.send(time.Minute, sideways, nil)
		b.asked("automatic-found")
		b.wait(time.Hour)
		b.faulty()
		b.send(100*ms, sideways, nil)
		b.asked("automatic")
	})
}

func TestSuppliedDataGoesBeforeTheBusAndTheFile(t *testing.T) {
	c := busConfig(t)
	c.AdditionalData = &msd.AdditionalData{OID: "9.1", Data: []byte{1}}
	onBoard(t, c, nil, func(b *board) {
		b.send(time.Second, calm, driving)
		b.carries(false, "3 9.1 01")
		b.SetOccupants(new(uint8(5)))
		if err := b.SetAdditionalData(&msd.AdditionalData{OID: "9.2", Data: []byte{2}}); err != nil {
			t.Fatal(err)
		}
		for _, bad := range []msd.AdditionalData{{OID: "9.3", Data: make([]byte, 95)}, {OID: "x"}, {OID: "1.2.3.4.5.6.7.8", Data: make([]byte, 94)}} {
			if b.SetAdditionalData(&bad) == nil {
				t.Errorf("took %d bytes under %q", len(bad.Data), bad.OID)
			}
		}
		b.carries(true, "5 9.2 02")
		b.SetOccupants(nil)
		_ = b.SetAdditionalData(nil)
		b.carries(false, "3 9.1 01")
	})
}

func TestDeadBusDoesNotKeepAnOldCrashStanding(t *testing.T) {
	c, over := busConfig(t), new(atomic.Bool)
	c.CrashOver = func() { over.Store(true) }
	onBoard(t, c, levels{CrashLine: false}, func(b *board) {
		if b.wait(c.Grace - ms); over.Load() {
			t.Error("the crash is over before the bus has had its say")
		}
		if b.wait(ms); !over.Load() {
			t.Error("the crash is not over, though the line is healthy")
		}
	})
}

func TestCrashThatHadItsCallBeforeTheRestartIsNotKept(t *testing.T) {
	onBoard(t, busConfig(t), nil, func(b *board) {
		b.post(func() { b.config.Trigger = func(ecall.Trigger, bool) error { return errors.New("called already") } })
		b.show(ecall.Starting)
		b.send(time.Second, sideways, driving)
		b.show(ecall.Idle)
		b.wait(time.Hour)
		b.carries(true, "")
	})
}

func TestCrashWhoseCallIsTakenOverAfterARestartIsKept(t *testing.T) {
	onBoard(t, busConfig(t), nil, func(b *board) {
		b.post(func() { b.config.Trigger = func(ecall.Trigger, bool) error { return errors.New("called already") } })
		b.show(ecall.Starting)
		b.send(time.Second, sideways, driving)
		b.show(ecall.Connected)
		b.wait(time.Minute)
		if m := b.message(true); m.Occupants == nil || m.AdditionalData == nil {
			t.Errorf("got %+v", m)
		}
	})
}
