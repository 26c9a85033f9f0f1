package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/wake"
)

const moduleDownTime = time.Second

// Verbs lists everything that can be done to a rig.
var Verbs = []Verb{
	{"crash", "", "The airbag unit signals a crash", always(func(r *Rig) { r.Car.Crash() })},
	{"repair", "", "The crash line is healthy again", always(func(r *Rig) { r.Car.Repair() })},
	{"cut-crash-line", "", "The crash line goes dead", always(func(r *Rig) { r.Car.CutCrashLine() })},
	{"button", "", "Somebody presses the red button", always(func(r *Rig) { r.Car.PressButton() })},
	{"cancel-button", "", "Somebody presses the cancel button", always(func(r *Rig) { r.Car.PressCancel() })},
	{"test-button", "", "The workshop asks for a test call", always(func(r *Rig) { r.Car.PressTest() })},
	{"ignition", "on|off", "The key is turned", onOrOff(car.Ignition)},
	{"line", "NAME on|off", "Any input is held, such as button or mobile_antenna", line},
	{"sky", "open|tunnel|silent", "The receiver has a fix, has none, or is dead", choice(map[string]deed{
		"open": sky(car.OpenSky), "tunnel": sky(car.Tunnel), "silent": sky(car.Silent),
	})},

	{"trigger", "automatic|manual|test|reconfiguration", "A trigger through the control API", trigger},
	{"cancel", "", "A cancellation through the control API", plain(func(ctx context.Context, r *Rig) error {
		_, err := r.Control.Cancel(ctx)
		return err
	})},
	{"car-sends", "TEXT", "The car sends text on the data channel", carSends},
	{"car-reads", "TEXT", "The car fetches the latest data from the PSAP, which has to be this", carReads},
	{"kill", "", "ivsd gets SIGKILL", plain(func(_ context.Context, r *Rig) error { return r.Kill() })},
	{"stop", "", "ivsd gets SIGTERM", plain(func(_ context.Context, r *Rig) error { return r.Stop() })},
	{"start", "", "ivsd is started again", plain(func(ctx context.Context, r *Rig) error { return r.StartDaemon(ctx) })},

	{"coverage", "WORDS", "The network changes to full, none, or any of cs ps voims ems ecl limited roaming", coverage},
	{"card", "normal|ecall-only|absent|locked|busy|broken", "The card is changed or refreshed", choice(map[string]deed{
		"normal": newCard(card.Ready, false), "ecall-only": newCard(card.Ready, true), "absent": newCard(card.Absent, false),
		"locked": newCard(card.Locked, false), "busy": newCard(card.Busy, false), "broken": newCard(card.Broken, false),
	})},
	{"module", "restart|unplug|garbage|endless|mute|normal", "The module goes away for a second, misbehaves, or recovers", choice(map[string]deed{
		"restart": sure(func(r *Rig) { r.Module.Restart(moduleDownTime) }),
		"unplug":  sure(func(r *Rig) { r.Module.Unplug(moduleDownTime) }),
		"garbage": mode(module.Garbage), "endless": mode(module.Endless), "mute": mode(module.Mute), "normal": mode(module.Normal),
	})},
	{"release", "CAUSE", "The network ends the CS call with a cause of TS 24.008", release},
	{"drop-bearers", "", "The network takes the PDNs down", always(func(r *Rig) { r.Module.DropBearers() })},
	{"srvcc", "", "The IMS call moves to CS", overIMS(func(_ context.Context, r *Rig) error {
		if err := r.PSAP.Vanish(); err != nil {
			return err
		}
		return r.Module.Handover()
	})},
	{"cut-media", "", "RTP stops, and no BYE comes", overIMS(func(_ context.Context, r *Rig) error { return r.PSAP.CutMedia() })},

	{"ims-calls", "answer|no-ack|refuse|ignore", "What the PSAP does with each INVITE from now on", choice(map[string]deed{
		"answer": imsCalls("answer", psap.Answer{}), "no-ack": imsCalls("no-ack", psap.Answer{Ack: psap.AckNone}),
		"refuse": imsCalls("refuse", psap.Answer{Status: busyHere}), "ignore": imsCalls("ignore", psap.Answer{Silence: psap.Total}),
	})},
	{"cs-calls", "answer|drop|refuse|ignore", "What becomes of each CS call from now on", choice(map[string]deed{
		"answer": csCalls("answer", module.Outcome{Result: module.Answer}), "drop": csCalls("drop", module.Outcome{Result: module.Drop}),
		"refuse": csCalls("refuse", module.Outcome{Result: module.Busy}),
		"ignore": csCalls("ignore", module.Outcome{Result: module.NoAnswer, After: module.RingTime}),
	})},
	{"request-msd", "", "The operator asks for a new MSD", plain(requestMSD)},
	{"clear-down", "", "The operator orders clear-down in-band", plain(clearDown)},
	{"hang-up", "", "The operator ends the call", plain(hangUp)},
	{"call-back", "cs|ims", "The operator rings the car", choice(map[string]deed{
		"cs":  func(_ context.Context, r *Rig) error { return r.Module.Ring() },
		"ims": withPSAP(func(ctx context.Context, r *Rig) error { return r.PSAP.Callback(ctx) }),
	})},
	{"request", "ACTION", "The operator asks for another action of RFC 8147, such as honk", request},
	{"session", "re-invite|no-sdp|update|hold", "The PSAP changes or refreshes the session", choice(map[string]deed{
		"re-invite": change(psap.Change{}), "no-sdp": change(psap.Change{NoSDP: true}),
		"update": change(psap.Change{Update: true}), "hold": change(psap.Change{Hold: true}),
	})},
	{"open-data", "", "The PSAP opens the data channel", overIMS(func(ctx context.Context, r *Rig) error { return r.PSAP.OpenData(ctx) })},
	{"psap-sends", "TEXT", "The PSAP sends text on the data channel", psapSends},

	{"wait", "DURATION", "Time passes", wait},
}

func plain(d deed) func(string) (deed, error) {
	return func(string) (deed, error) { return d, nil }
}

func sure(do func(*Rig)) deed {
	return func(_ context.Context, r *Rig) error {
		do(r)
		return nil
	}
}

func always(do func(*Rig)) func(string) (deed, error) { return plain(sure(do)) }

func overIMS(d deed) func(string) (deed, error) { return plain(withPSAP(d)) }

func withPSAP(d deed) deed {
	return func(ctx context.Context, r *Rig) error {
		if r.PSAP == nil {
			return errors.New("the PSAP is not the bench's own")
		}
		return d(ctx, r)
	}
}

func choice(deeds map[string]deed) func(string) (deed, error) {
	return func(word string) (deed, error) {
		word, err := textfile.Keyword(word, slices.Sorted(maps.Keys(deeds))...)
		return deeds[word], err
	}
}

func onOrOff(input car.Input) func(string) (deed, error) {
	set := func(on bool) deed { return sure(func(r *Rig) { r.Car.Set(input, on) }) }
	return choice(map[string]deed{"on": set(true), "off": set(false)})
}

func line(argument string) (deed, error) {
	name, level, _ := strings.Cut(argument, " ")
	input, err := car.ParseInput(name)
	if err != nil {
		return nil, err
	}
	if level == "" {
		return nil, fmt.Errorf(`write "line %s on" or "line %[1]s off"`, input)
	}
	return onOrOff(input)(level)
}

func sky(s car.Sky) deed { return func(_ context.Context, r *Rig) error { return r.Car.SetSky(s) } }

func mode(m module.Mode) deed { return sure(func(r *Rig) { r.Module.SetMode(m) }) }

func newCard(state card.State, eCallOnly bool) deed {
	return sure(func(r *Rig) {
		spec := r.cfg.Card
		spec.State, spec.ECallOnly = state, eCallOnly
		r.Module.SetCard(spec)
	})
}

func change(c psap.Change) deed {
	return withPSAP(func(ctx context.Context, r *Rig) error { return r.PSAP.Reinvite(ctx, c) })
}

func trigger(name string) (deed, error) {
	kind, err := ecall.ParseTrigger(name)
	return func(ctx context.Context, r *Rig) error {
		_, err := r.Control.Trigger(ctx, kind)
		return err
	}, err
}

func coverage(words string) (deed, error) {
	var c module.Coverage
	err := c.UnmarshalText([]byte(words))
	return sure(func(r *Rig) { r.Module.SetCoverage(c) }), err
}

func release(number string) (deed, error) {
	cause, err := strconv.ParseUint(number, 10, 7)
	if err != nil || cause == 0 {
		return nil, fmt.Errorf("%q is no cause: write a number from 1 to 127, such as 16 for normal clearing or 41 for a failure", number)
	}
	return func(_ context.Context, r *Rig) error { return r.Module.Release(module.Cause(cause)) }, nil
}

func parseDuration(text string) (time.Duration, error) {
	return time.ParseDuration(strings.ToLower(strings.ReplaceAll(text, " ", "")))
}

func wait(duration string) (deed, error) {
	d, err := parseDuration(duration)
	if err != nil || d <= 0 {
		return nil, fmt.Errorf(`%q is no duration: write a number and a unit, as in "wait 2s"`, duration)
	}
	return func(ctx context.Context, _ *Rig) error {
		if !wake.After(ctx, d) {
			return ctx.Err()
		}
		return nil
	}, nil
}

func request(action string) (deed, error) {
	return withPSAP(func(ctx context.Context, r *Rig) error {
		reason, err := r.PSAP.Request(ctx, action, "")
		if err == nil && reason != "" {
			return fmt.Errorf("the IVS refuses: %s", reason)
		}
		return err
	}), nil
}

const textType = "text/plain"

func carSends(text string) (deed, error) {
	return func(ctx context.Context, r *Rig) error { return r.Control.SendData(ctx, textType, []byte(text)) }, nil
}

func carReads(text string) (deed, error) {
	return func(ctx context.Context, r *Rig) error {
		inbox, err := r.Control.Inbox(ctx)
		if err != nil || len(inbox.Items) == 0 {
			return cmp.Or(err, errors.New("no data has come"))
		}
		got, err := r.Control.FetchData(ctx, inbox.Items[len(inbox.Items)-1].ID)
		if err == nil && string(got) != text {
			return fmt.Errorf("the data is %.80q", got)
		}
		return err
	}, nil
}

func psapSends(text string) (deed, error) {
	return withPSAP(func(ctx context.Context, r *Rig) error { return r.PSAP.SendData(ctx, textType, []byte(text)) }), nil
}
