// Package ims makes an eCall over SIP and RTP, as TS 24.229 5.1.6 and RFC 8147
// describe it. It is a part of ivsd and not meant for other programs.
package ims
