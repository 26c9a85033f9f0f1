// Package ims makes an eCall over SIP and RTP, as TS 24.229 5.1.6 and RFC 8147
// describe it. An [Agent] is the [ecall.Dialer] for that domain.
//
// It is a part of ivsd: its [Parts] are internal, so no other program can make one.
package ims
