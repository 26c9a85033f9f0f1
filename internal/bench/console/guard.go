package console

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// policy lets the page load nothing but its own files, and lets no page frame it.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// guard keeps other sites out. Any page in the user's browser can send requests
// to a loopback port, and by DNS rebinding it can read the answers too.
func guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		switch {
		case !ownHost(req):
			http.Error(w, "the console answers to no such name: open it by the address that ivslab printed", http.StatusForbidden)
		case !ownOrigin(req):
			http.Error(w, "the console takes no requests from other sites", http.StatusForbidden)
		default:
			next.ServeHTTP(w, req)
		}
	})
}

// ownHost accepts the names that no other site can have: localhost, a loopback
// address, and the address that the request came to. The port is free, for tunnels.
func ownHost(req *http.Request) bool {
	name := (&url.URL{Host: req.Host}).Hostname()
	addr, err := netip.ParseAddr(name)
	if err != nil {
		return strings.EqualFold(name, "localhost")
	}
	local, ok := req.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return addr.IsLoopback() || ok && local.AddrPort().Addr().Unmap() == addr
}

// ownOrigin accepts the console's own page, programs that are no browser, and a
// link to the front page. Unlike http.CrossOriginProtection it covers GET too.
func ownOrigin(req *http.Request) bool {
	if origin := req.Header.Get("Origin"); origin != "" && origin != "http://"+req.Host {
		return false
	}
	switch req.Header.Get("Sec-Fetch-Site") {
	case "", "none", "same-origin":
		return true
	}
	return req.Method == http.MethodGet && req.URL.Path == "/" && req.Header.Get("Sec-Fetch-Dest") == "document"
}
