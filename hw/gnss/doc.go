// Package gnss follows a satellite receiver's NMEA 0183, from a serial port or
// from gpsd. It keeps three positions and wipes every buffer that held another
// (Regulation 2017/79 annex VIII part III).
package gnss
