package uicc

import "github.com/ivsd/ivsd/ecall"

// The instructions that read a file. They are also the commands of +CRSM.
const (
	readBinary  = 0xB0
	readRecord  = 0xB2
	getResponse = 0xC0
)

// Limits on what is read of one file.
const (
	maxRead    = 255 // bytes of a transparent file or of a record
	maxRecords = 254
)

// An Access runs one reading instruction on a file, as +CRSM does. It returns
// nothing if the module or the card refuses.
type Access func(ins byte, file FileID, p1, p2, p3 byte) []byte

func (a Access) binary(file FileID) []byte {
	size := parseLayout(a(getResponse, file, 0, 0, 0)).size
	return a(readBinary, file, 0, 0, byte(min(size, maxRead)))
}

// records reads up to limit records. If the layout is not to be had, it asks
// for records of any length until the card has no more.
func (a Access) records(file FileID, limit int) [][]byte {
	const absolute = 4
	l := parseLayout(a(getResponse, file, 0, 0, 0))
	if l.records > 0 {
		limit = min(limit, l.records)
	}
	var records [][]byte
	for n := 1; n <= limit; n++ {
		record := a(readRecord, file, byte(n), absolute, byte(min(l.recordSize, maxRead)))
		if len(record) == 0 {
			break
		}
		records = append(records, record)
	}
	return records
}

// USIM is what eCall needs of a USIM.
type USIM struct {
	// Readable is set if the service table could be read at all.
	Readable              bool
	ECallOnly             bool
	Test, Reconfiguration ecall.Address
	EmergencyNumbers      []string
}

// ReadMNCDigits gives the length of the MNC in the IMSI, or 0 (TS 31.102 4.2.18).
func ReadMNCDigits(a Access) int {
	if ad := a.binary(efAD); len(ad) >= 4 && (ad[3]&0xF == 2 || ad[3]&0xF == 3) {
		return int(ad[3] & 0xF)
	}
	return 0
}

// ReadUSIM reads the card by TS 31.102 5.3.40.
func ReadUSIM(a Access) USIM {
	ust := serviceTable(a.binary(efUST))
	u := USIM{Readable: len(ust) > 0}
	for _, record := range a.records(efECC, maxRecords) {
		if code := parseEmergencyCode(record); code != "" {
			u.EmergencyNumbers = append(u.EmergencyNumbers, code)
		}
	}
	if !ust.has(serviceECall) && !ust.has(serviceECallIMS) {
		return u
	}
	u.ECallOnly = ust.has(serviceFDN) && serviceTable(a.binary(efEST)).has(enabledFDN)
	pair, numbers, uris := a.firstTwo, efFDN, efFDNURI
	if !u.ECallOnly {
		if !ust.has(serviceSDN) {
			return u
		}
		pair, numbers, uris = a.lastTwo, efSDN, efSDNURI
	}
	u.Test.Number, u.Reconfiguration.Number = pair(numbers, parseNumber)
	if ust.has(serviceECallIMS) && ust.has(serviceURI) {
		u.Test.URI, u.Reconfiguration.URI = pair(uris, parseText)
	}
	return u
}

func (a Access) firstTwo(file FileID, parse func([]byte) string) (first, second string) {
	var entries [2]string
	for i, record := range a.records(file, len(entries)) {
		entries[i] = parse(record)
	}
	return entries[0], entries[1]
}

// lastTwo passes over unused records. With fewer than two entries there is no
// telling what the one is for, and both results are empty.
func (a Access) lastTwo(file FileID, parse func([]byte) string) (first, second string) {
	var entries []string
	for _, record := range a.records(file, maxRecords) {
		if used(record) {
			entries = append(entries, parse(record))
		}
	}
	if len(entries) < 2 {
		return "", ""
	}
	return entries[len(entries)-2], entries[len(entries)-1]
}

func used(record []byte) bool {
	for _, b := range record {
		if b != 0xFF && b != 0 {
			return true
		}
	}
	return false
}

// ISIM is the identity that an ISIM holds.
type ISIM struct {
	IMPI, IMPU, Domain string
}

// ReadISIM reads the private identity, the first public one and the home domain.
func ReadISIM(a Access) ISIM {
	i := ISIM{IMPI: parseText(a.binary(efIMPI)), Domain: parseText(a.binary(efDomain))}
	if records := a.records(efIMPU, 1); len(records) > 0 {
		i.IMPU = parseText(records[0])
	}
	return i
}
