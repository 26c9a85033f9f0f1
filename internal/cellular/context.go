package cellular

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
)

// A ContextKind says what a PDP context is for.
type ContextKind string

// The contexts.
const (
	EmergencyContext ContextKind = "emergency"
	IMSContext       ContextKind = "IMS" // on the IMS APN, for calls that are no emergency
)

// activationTime is the longest that manuals allow +CGACT.
const activationTime = 150 * time.Second

// pdpContext is guarded by Module.mu.
type pdpContext struct {
	cid    int  // zero until known
	active bool // as far as the module has said
	inUse  bool // from Activate to Deactivate
	ours   bool // we asked for it, so it is ours to end
}

// definitions are the ways to define each context after its cid, the best first
// (TS 27.007 10.1.1). Some modules stop at the request type, the eighth field.
var definitions = map[ContextKind][]string{
	EmergencyContext: {`"IPV4V6","",,0,0,0,1,1`, `"IPV4V6","",,0,0,0,1`, `"IP","",,0,0,0,1`},
	IMSContext:       {`"IPV4V6","ims",,0,0,0,0,1,1`, `"IPV4V6","ims"`, `"IP","ims"`},
}

// serves reads a row of +CGDCONT. An emergency context is known by its request
// type alone: its name can be anything.
func (k ContextKind) serves(row modem.Fields) bool {
	emergency := row.Int(7) == 1
	if k == EmergencyContext {
		return emergency && row.Int(0) > 0
	}
	apn, _, _ := strings.Cut(row.Text(2), ".")
	return !emergency && row.Int(0) > 0 && strings.EqualFold(apn, "ims")
}

// freeCID leaves 1 to the default bearer. A blank row may be an emergency context
// of ours that the module lists without its request type, and is used again.
func freeCID(rows []modem.Fields, taken int) int {
	for cid := 2; ; cid++ {
		defined := func(row modem.Fields) bool { return row.Int(0) == cid && (len(row) > 7 || row.Text(2) != "") }
		if cid != taken && !slices.ContainsFunc(rows, defined) {
			return cid
		}
	}
}

// findContext returns the cid of the module's own context of a kind, or defines one.
func (e *errand) findContext(kind ContextKind) (int, error) {
	reply, err := e.ask("AT+CGDCONT?")
	if err != nil && (!modem.Refused(err) || errors.Is(err, modem.SIMBusy)) {
		return 0, fmt.Errorf("AT+CGDCONT?: %w", err)
	}
	rows := reply.Rows("+CGDCONT")
	if i := slices.IndexFunc(rows, kind.serves); i >= 0 {
		return e.setCID(kind, rows[i].Int(0)), nil
	}
	other := EmergencyContext
	if kind == other {
		other = IMSContext
	}
	cid := freeCID(rows, e.context(other).cid)
	for _, definition := range definitions[kind] {
		if _, err = e.ask(fmt.Sprintf("AT+CGDCONT=%d,%s", cid, definition)); err == nil {
			return e.setCID(kind, cid), nil
		} else if !modem.Refused(err) || errors.Is(err, modem.SIMBusy) {
			break
		}
	}
	return 0, fmt.Errorf("defining the %s context: %w", kind, err)
}

func (m *Module) context(kind ContextKind) pdpContext {
	m.mu.Lock()
	defer m.mu.Unlock()
	return *m.contexts[kind]
}

func (m *Module) changeContext(kind ContextKind, change func(*pdpContext)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(m.contexts[kind])
}

func (m *Module) setCID(kind ContextKind, cid int) int {
	m.changeContext(kind, func(c *pdpContext) { c.cid = cid })
	return cid
}

// readContexts finds the emergency context ahead of need, and notices contexts
// that have ended unannounced.
func (e *errand) readContexts() {
	if !e.context(EmergencyContext).inUse {
		if _, err := e.findContext(EmergencyContext); modem.Refused(err) {
			e.setCID(EmergencyContext, 0)
		}
	}
	before := []pdpContext{e.context(EmergencyContext), e.context(IMSContext)}
	if active, ok := e.activeCIDs(); ok {
		e.loseContexts(func(cid int) bool {
			wasActive := func(c pdpContext) bool { return c.cid == cid && c.active }
			return slices.ContainsFunc(before, wasActive) && !slices.Contains(active, cid)
		})
	}
}

func (e *errand) activeCIDs() (cids []int, ok bool) {
	reply, err := e.ask("AT+CGACT?")
	for _, row := range reply.Rows("+CGACT") {
		if row.Int(1) == 1 {
			cids = append(cids, row.Int(0))
		}
	}
	return cids, err == nil
}

func (m *Module) loseContexts(lost func(cid int) bool) {
	for _, kind := range []ContextKind{EmergencyContext, IMSContext} {
		var was bool
		m.changeContext(kind, func(c *pdpContext) {
			if was = c.active && lost(c.cid); was {
				c.active = false
			}
		})
		if was {
			m.emit(Event{Kind: ContextLost, Context: kind})
		}
	}
}

// undefined reports whether the module has forgotten a context, as after a
// restart that it did not announce.
func (e *errand) undefined(cid int) bool {
	reply, err := e.ask("AT+CGDCONT?")
	return err == nil && !slices.ContainsFunc(reply.Rows("+CGDCONT"), func(row modem.Fields) bool { return row.Int(0) == cid })
}

// Activate brings a context up, or finds it up. For the emergency context that
// takes two commands. Whatever the outcome, Deactivate is owed afterwards: an
// activation that was given up can still succeed.
func (m *Module) Activate(ctx context.Context, kind ContextKind) (PDN, error) {
	e := &errand{Module: m, ctx: ctx, priority: modem.Awaited}
	cid := m.context(kind).cid
	remembered := cid != 0 && kind == EmergencyContext
	if !remembered {
		var err error
		if cid, err = e.findContext(kind); err != nil {
			return PDN{}, err
		}
	}
	// The module's own IMS stack may hold the IMS context. That one is left to it.
	adopted := false
	if kind == IMSContext {
		active, _ := e.activeCIDs()
		adopted = slices.Contains(active, cid)
	}
	var refusal error
	if !adopted {
		m.changeContext(kind, func(c *pdpContext) { c.ours = true })
		refusal = m.slow(ctx, modem.Awaited, fmt.Sprintf("AT+CGACT=1,%d", cid), activationTime)
		if refusal != nil && !modem.Refused(refusal) && !errors.Is(refusal, errDialFirst) {
			return PDN{}, fmt.Errorf("activating the %s context: %w", kind, refusal)
		}
	}
	// Some modules refuse to activate what is active, and an activation that was given
	// up may have succeeded. So a refusal is not the end.
	m.changeContext(kind, func(c *pdpContext) { c.active = true })
	reply, err := e.ask(fmt.Sprintf("AT+CGCONTRDP=%d", cid))
	pdn := parsePDN(cid, reply.Rows("+CGCONTRDP"))
	switch {
	case len(pdn.Addrs) == 0 && refusal != nil:
		m.changeContext(kind, func(c *pdpContext) { c.active = false })
		if remembered && modem.Refused(refusal) && e.undefined(cid) {
			m.setCID(kind, 0)
			return m.Activate(ctx, kind)
		}
		m.schedule(readRegistration | readContexts)
		return PDN{}, fmt.Errorf("activating the %s context: %w", kind, refusal)
	case err != nil:
		return PDN{}, fmt.Errorf("AT+CGCONTRDP: %w", err)
	case len(pdn.Addrs) == 0:
		return PDN{}, fmt.Errorf("the %s context has no address", kind)
	}
	m.changeContext(kind, func(c *pdpContext) { c.inUse = true })
	return pdn, nil
}

// Deactivate ends a context if Activate brought it up. It returns ErrInCall while
// the module carries a call, which may be running over that very context.
func (m *Module) Deactivate(ctx context.Context, kind ContextKind) error {
	m.changeContext(kind, func(c *pdpContext) { c.inUse = false })
	c := m.context(kind)
	if !c.ours {
		return nil
	}
	if err := m.confirmNoCall(ctx); err != nil {
		return err
	}
	// A refusal is final: the context is down, or it is the last one on LTE.
	if err := m.slow(ctx, modem.Background, fmt.Sprintf("AT+CGACT=0,%d", c.cid), activationTime); err != nil && !modem.Refused(err) {
		return err
	}
	m.changeContext(kind, func(c *pdpContext) { c.ours, c.active = false, false })
	return nil
}
