package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
)

// webFlags are those of the console.
type webFlags struct {
	on          bool
	listen      string
	allowRemote bool
}

func (f *webFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.on, "web", false, "serve the console for a browser")
	cmd.Flags().StringVar(&f.listen, "listen", "127.0.0.1:8112", "the console's `ADDRESS` and port; port 0 picks a free one")
	cmd.Flags().BoolVar(&f.allowRemote, "allow-remote", false, "permit an address other than loopback; the console has no password")
}

// open returns the console's listener, or nil without --web.
func (f *webFlags) open(cmd *cobra.Command) (net.Listener, error) {
	if !f.on {
		if cmd.Flags().Changed("listen") || f.allowRemote {
			return nil, cli.Usagef("--listen and --allow-remote are for the console: add --web")
		}
		return nil, nil
	}
	addr, err := netip.ParseAddrPort(loopbackByDefault(f.listen))
	if err != nil || addr.Addr().IsUnspecified() {
		return nil, cli.Usagef("--listen takes one IP address and a port, such as 127.0.0.1:8112 or [::1]:8112")
	}
	if !addr.Addr().IsLoopback() && !f.allowRemote {
		return nil, cli.Usagef("%s is not a loopback address: add --allow-remote, if everybody who can reach it may work the bench", addr.Addr())
	}
	listener, err := net.Listen("tcp", addr.String())
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is in use: end the other program, or take a free port with --listen :0", addr)
	} else if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --listen", err)
	}
	return listener, nil
}

// loopbackByDefault reads ":PORT" and "localhost:PORT" as 127.0.0.1.
func loopbackByDefault(listen string) string {
	if host, port, err := net.SplitHostPort(listen); err == nil && (host == "" || host == "localhost") {
		return "127.0.0.1:" + port
	}
	return listen
}
