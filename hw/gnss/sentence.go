package gnss

import (
	"bytes"
	"encoding/hex"
	"math"
	"time"
)

// maxSentence is the longest sentence taken, in bytes. NMEA 0183 allows 82, which
// receivers with many decimals exceed.
const maxSentence = 256

// A framer finds sentences among binary frames and the stumps of other sentences.
//
// Nothing in this file turns a sentence into a string: a copy on the heap could
// not be wiped, and would be a fourth position in memory.
type framer struct {
	buf [maxSentence]byte
	n   int // 0 outside a sentence
}

// feed passes on each sentence that has a right checksum, and then wipes it.
func (f *framer) feed(data []byte, found func(sentence)) {
	for _, b := range data {
		if b == '$' || b < ' ' || b > '~' || f.n == len(f.buf) {
			f.wipe()
		}
		if f.n == 0 && b != '$' {
			continue
		}
		f.buf[f.n] = b
		f.n++
		if star := f.n - len("*hh"); star > 0 && f.buf[star] == '*' {
			if body := f.buf[1:star]; checksumMatches(body, f.buf[star+1:f.n]) {
				found(body)
			}
			f.wipe()
		}
	}
}

func (f *framer) wipe() {
	clear(f.buf[:f.n])
	f.n = 0
}

func checksumMatches(body, digits []byte) bool {
	var sum [1]byte
	if _, err := hex.Decode(sum[:], digits); err != nil {
		return false
	}
	for _, b := range body {
		sum[0] ^= b
	}
	return sum[0] == 0
}

// A sentence is the text between $ and *.
type sentence []byte

// field 0 is the address, such as GPRMC. Past the last one, fields are empty.
func (s sentence) field(i int) []byte {
	for ; i > 0; i-- {
		_, s, _ = bytes.Cut(s, []byte{','})
	}
	field, _, _ := bytes.Cut(s, []byte{','})
	return field
}

// is reports whether the sentence has the given type, from whatever talker.
// Proprietary ones, such as PGRMC, begin with P.
func (s sentence) is(kind string) bool {
	address := s.field(0)
	return len(address) == len("GPRMC") && address[0] != 'P' && string(address[2:]) == kind
}

func (s sentence) letter(i int) byte {
	if field := s.field(i); len(field) > 0 {
		return field[0]
	}
	return 0
}

// number reads an unsigned decimal, and gives NaN for anything else.
func (s sentence) number(i int) float64 {
	whole, fraction, _ := bytes.Cut(s.field(i), []byte{'.'})
	if len(whole)+len(fraction) == 0 {
		return math.NaN()
	}
	return digits(whole) + digits(fraction)/math.Pow10(len(fraction))
}

func digits(text []byte) (n float64) {
	for _, c := range text {
		if c < '0' || c > '9' {
			return math.NaN()
		}
		n = 10*n + float64(c-'0')
	}
	return n
}

// angle reads degrees and minutes (dddmm.mmmm) and the hemisphere after them.
func (s sentence) angle(i int, positive, negative byte, limit float64) float64 {
	n := s.number(i)
	minutes := math.Mod(n, 100)
	degrees := math.Floor(n/100) + minutes/60
	switch hemisphere := s.letter(i + 1); {
	case minutes >= 60 || degrees > limit:
	case hemisphere == positive:
		return degrees
	case hemisphere == negative:
		return -degrees
	}
	return math.NaN()
}

// pairs splits the six digits of hhmmss or ddmmyy.
func pairs(field []byte) (a, b, c int, ok bool) {
	whole, _, _ := bytes.Cut(field, []byte{'.'})
	n := digits(whole)
	if len(whole) != 6 || math.IsNaN(n) {
		return 0, 0, 0, false
	}
	return int(n) / 10000, int(n) / 100 % 100, int(n) % 100, true
}

// instant joins a time field and a date field. It is zero if either is absent or
// impossible. A leap second reads as the second after it.
func (s sentence) instant(timeField, dateField int) time.Time {
	hour, minute, second, timeOK := pairs(s.field(timeField))
	day, month, year, dateOK := pairs(s.field(dateField))
	_, fraction := math.Modf(s.number(timeField))
	if !timeOK || !dateOK || hour > 23 || minute > 59 || second > 60 || math.IsNaN(fraction) {
		return time.Time{}
	}
	if year += 1900; year < 1980 { // GPS time began in 1980
		year += 100
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if date.Day() != day || int(date.Month()) != month {
		return time.Time{}
	}
	return date.Add(time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(math.Round(fraction*1000))*time.Millisecond)
}
