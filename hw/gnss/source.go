package gnss

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/ivsd/ivsd/internal/device"
)

// A source is an open serial port, or a connection to gpsd.
type source interface {
	io.ReadCloser
	SetReadDeadline(time.Time) error
}

func (r *Receiver) open(ctx context.Context) (source, error) {
	if r.config.GPSD != "" {
		return r.dialGPSD(ctx)
	}
	return device.OpenSerial(r.config.Port, r.config.Baud)
}

// dialGPSD asks for NMEA, which gpsd makes from any receiver's protocol. Its JSON
// would leave a trail of positions in the decoder's garbage.
func (r *Receiver) dialGPSD(ctx context.Context) (source, error) {
	conn, err := (&net.Dialer{Timeout: silentAfter}).DialContext(ctx, "tcp", r.config.GPSD)
	if err != nil {
		return nil, fmt.Errorf("gpsd: %w", err)
	}
	if _, err := io.WriteString(conn, `?WATCH={"enable":true,"nmea":true};`+"\n"); err != nil {
		return nil, errors.Join(fmt.Errorf("gpsd: %w", err), conn.Close())
	}
	return conn, nil
}
