package gate

import (
	"net"
	"net/http"
	"net/netip"
)

// isLocal reports whether a client is on this machine, or on its private network.
func isLocal(client netip.Addr, r *http.Request) bool {
	if client.IsLoopback() || client.IsPrivate() {
		return true
	}
	server, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return server != nil && server.AddrPort().Addr().Unmap() == client
}
