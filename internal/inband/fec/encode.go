package fec

// A Codeword holds the coded bits of one MSD, one to a byte.
type Codeword [CodedBits]uint8

// Encode adds the CRC to msd, scrambles it and turbo-codes it into word.
func (t *Tables) Encode(word *Codeword, msd *[MSDBytes]byte) {
	data := word[:DataBits]
	for i := range 8 * MSDBytes {
		data[i] = msd[i/8] >> t.Orders.MSD.shift(i%8, 8) & 1
	}
	sum := crc(data[:8*MSDBytes])
	for i := range crcBits {
		data[8*MSDBytes+i] = uint8(sum >> t.Orders.CRC.shift(i, crcBits) & 1)
	}
	for i := range data {
		data[i] ^= t.Scrambler[i]
	}
	for encoder := range 2 {
		var state uint8
		for step := range DataBits + tailSteps {
			input, output := t.places(encoder, step)
			if step >= DataBits {
				word[input] = feedback(state) // cancels it, so that zeros shift in
			}
			state, word[output] = advance(state, word[input])
		}
	}
}

// unpack undoes the scrambling of data in place and returns the MSD if the CRC holds.
func (t *Tables) unpack(data *[DataBits]uint8) (msd [MSDBytes]byte, ok bool) {
	for i := range data {
		data[i] ^= t.Scrambler[i]
	}
	sum := crc(data[:8*MSDBytes])
	for i, bit := range data[8*MSDBytes:] {
		sum ^= uint32(bit) << t.Orders.CRC.shift(i, crcBits)
	}
	if sum != 0 {
		return msd, false
	}
	for i, bit := range data[:8*MSDBytes] {
		msd[i/8] |= bit << t.Orders.MSD.shift(i%8, 8)
	}
	return msd, true
}

// crc is the remainder of bits·D^28 divided by the generator.
func crc(bits []uint8) uint32 {
	const generator = 1<<28 | 1<<26 | 1<<24 | 1<<23 | 1<<18 | 1<<17 | 1<<16 | 1<<15 | 1<<14 | 1<<11 | 1<<8 | 1<<4 | 1<<3 | 1
	var r uint32
	for _, bit := range bits {
		r = r<<1 ^ uint32(bit)<<crcBits
		r ^= generator * (r >> crcBits)
	}
	return r
}

// An encoder's state holds the delays D, D² and D³ in bits 0, 1 and 2.

// feedback is the D² + D³ of the feedback polynomial 1 + D² + D³.
func feedback(state uint8) uint8 { return (state>>1 ^ state>>2) & 1 }

// advance shifts in one bit. The output polynomial is 1 + D + D³.
func advance(state, input uint8) (next, output uint8) {
	in := input ^ feedback(state)
	return (state<<1 | in) & 7, (in ^ state ^ state>>2) & 1
}
