package radio

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/cellular"
)

const (
	// A PDN's routes are in table firstTable + cid, which only packets from its own
	// address consult. The main table, and so the default route, is never touched.
	firstTable   = 11200
	rulePriority = 112
	programTime  = 10 * time.Second
)

// A link is a PDN as the host sees it.
type link struct {
	kind    cellular.ContextKind
	name    string // of the interface; empty to leave the host as it is
	pdn     cellular.PDN
	profile *cellular.Profile

	attached bool
	undo     []func() error // guarded by host.mu
}

// A host holds the link of each context. Two may share an interface, and the
// network may give them one address.
type host struct {
	mu    sync.Mutex
	links map[cellular.ContextKind]*link
}

// up joins a PDN to its interface, in place of the context's last one.
func (h *host) up(ctx context.Context, l *link) error {
	attach, _ := l.profile.InterfacePrograms()
	l.attached = true
	if err := l.run(ctx, attach); err != nil || l.name == "" {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return err // the context may be a later attempt's by now
	}
	if last := h.links[l.kind]; last != nil {
		_ = h.clear(last) // what is left of it does not stop a call
	}
	if h.links == nil {
		h.links = map[cellular.ContextKind]*link{}
	}
	h.links[l.kind] = l
	return h.configure(l)
}

// down undoes what up did. With ctx done it leaves the detach program out: the
// next bearer is about to attach.
func (h *host) down(ctx context.Context, l *link) error {
	h.mu.Lock()
	err := h.clear(l)
	h.mu.Unlock()
	if _, detach := l.profile.InterfacePrograms(); l.attached && ctx.Err() == nil {
		err = errors.Join(err, l.run(ctx, detach))
	}
	return err
}

func (h *host) clear(l *link) error {
	if h.links[l.kind] != l {
		return nil
	}
	delete(h.links, l.kind)
	var errs []error
	for _, undo := range slices.Backward(l.undo) {
		if err := undo(); !errors.Is(err, unix.ENODEV) && !errors.Is(err, unix.ESRCH) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

// needs reports whether any link has addr on the named interface.
func (h *host) needs(name string, addr netip.Addr) bool {
	for _, l := range h.links {
		if l.name == name && slices.Contains(l.pdn.Addrs, addr) {
			return true
		}
	}
	return false
}

func (h *host) configure(l *link) error {
	device, err := netlink.LinkByName(l.name)
	if err != nil {
		return fmt.Errorf("interface %s: %w", l.name, err)
	}
	const leastMTU = 1280 // below it the kernel switches IPv6 off
	if mtu := l.pdn.MTU; mtu >= leastMTU && mtu < device.Attrs().MTU {
		_ = netlink.LinkSetMTU(device, mtu) // without it, large packets are only fragmented later
	}
	if err := netlink.LinkSetUp(device); err != nil {
		return fmt.Errorf("bringing %s up: %w", l.name, err)
	}
	// One family is enough for a call.
	var errs []error
	for _, addr := range l.pdn.Addrs {
		if err := h.route(l, device, addr); err != nil {
			errs = append(errs, fmt.Errorf("interface %s: %w", l.name, err))
		}
	}
	if len(errs) < len(l.pdn.Addrs) {
		return nil
	}
	return errs[0]
}

func (h *host) route(l *link, device netlink.Link, addr netip.Addr) error {
	family := netlink.FAMILY_V6
	if addr.Is4() {
		family = netlink.FAMILY_V4
	}
	own := &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(addr.BitLen(), addr.BitLen())}

	// The address is ours alone, and duplicate detection would cost a second.
	address := &netlink.Addr{IPNet: own, Flags: unix.IFA_F_NODAD | unix.IFA_F_NOPREFIXROUTE}
	if err := netlink.AddrReplace(device, address); err != nil {
		return fmt.Errorf("setting the address: %w", err)
	}
	l.undo = append(l.undo, func() error {
		if h.needs(l.name, addr) {
			return nil
		}
		return netlink.AddrDel(device, address)
	})

	route := &netlink.Route{
		LinkIndex: device.Attrs().Index, Table: firstTable + l.pdn.CID, Scope: netlink.SCOPE_LINK,
		Dst: &net.IPNet{IP: make(net.IP, len(own.IP)), Mask: net.CIDRMask(0, addr.BitLen())},
	}
	// Only an interface that poses as Ethernet needs a next hop.
	i := slices.IndexFunc(l.pdn.Gateways, func(g netip.Addr) bool { return g.Is4() == addr.Is4() && g != addr })
	if i >= 0 && device.Attrs().RawFlags&(unix.IFF_NOARP|unix.IFF_LOOPBACK) == 0 {
		route.Gw, route.Scope, route.Flags = l.pdn.Gateways[i].AsSlice(), netlink.SCOPE_UNIVERSE, int(netlink.FLAG_ONLINK)
	}
	if err := netlink.RouteReplace(route); err != nil {
		return fmt.Errorf("setting the route: %w", err)
	}
	l.undo = append(l.undo, func() error { return netlink.RouteDel(route) })

	rule := netlink.NewRule()
	rule.Family, rule.Src, rule.Table, rule.Priority = family, own, route.Table, rulePriority
	if err := netlink.RuleAdd(rule); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("setting the routing rule: %w", err)
	}
	l.undo = append(l.undo, func() error { return netlink.RuleDel(rule) })
	return nil
}

// run runs a profile's program, with no shell. Its output is not kept, because
// such programs print identities.
func (l *link) run(ctx context.Context, argv []string) error {
	if len(argv) == 0 {
		return nil
	}
	fill := strings.NewReplacer("{cid}", strconv.Itoa(l.pdn.CID), "{interface}", l.name)
	for i, arg := range argv {
		argv[i] = fill.Replace(arg)
	}
	ctx, cancel := context.WithTimeout(ctx, programTime)
	defer cancel()
	if err := exec.CommandContext(ctx, argv[0], argv[1:]...).Run(); err != nil {
		return fmt.Errorf("%s: %w", argv[0], err)
	}
	return nil
}
