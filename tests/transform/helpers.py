"""Signals with known answers, and ways to measure them that share no code with the package."""

import numpy as np

RATE = 22050
FORMANTS = (730.0, 1090.0, 2440.0)


def db(audio, reference):
    return 10 * np.log10(np.mean(np.square(audio, dtype=float)) / np.mean(np.square(reference, dtype=float)))


def column(signal):
    return np.asarray(signal, np.float32)[:, None]


def vowel_gain(hertz, formants=FORMANTS):
    """Resonances 100 Hz wide, in series."""
    return np.prod([peak**2 / np.abs(peak**2 - hertz**2 + 100j * hertz) for peak in formants], axis=0)


def tone(hertz, seconds, *, cents=None, partials=6, gain=None, rate=RATE, ramp=0.003):
    """Harmonics that fall as 1/n, or follow `gain(hertz)`. `cents(seconds)` bends them."""
    times = np.arange(round(seconds * rate)) / rate
    fundamental = hertz * np.exp2((cents(times) if cents else 0 * times) / 1200)
    phase = 2 * np.pi * np.cumsum(fundamental) / rate
    signal = sum((gain(n * fundamental) if gain else 1 / n) * np.sin(n * phase + n) for n in range(1, partials + 1))
    return column(0.3 * signal / np.abs(signal).max() * np.clip(np.minimum(times, seconds - times) / ramp, 0, 1))


def vowel(hertz, seconds, **options):
    return tone(hertz, seconds, partials=int(9000 / hertz), gain=vowel_gain, **options)


def chord(seconds):
    return sum(tone(hertz, seconds, partials=3) for hertz in (196.0, 246.9, 349.2, 466.2)) / 2


def clicks(samples, length):
    signal = np.zeros((length, 1), np.float32)
    signal[list(samples)] = 0.8
    return signal


def padded(audio, before=0.1, after=0.2, rate=RATE):
    """The event, its onset and its offset."""
    onset = round(before * rate)
    return np.pad(audio, ((onset, round(after * rate)), (0, 0))), onset, onset + len(audio)


def cents_from(audio, hertz, rate=RATE):
    """How far the strongest peak within a whole tone of `hertz` lies from it."""
    size = 1 << (4 * len(audio)).bit_length()
    spectrum = np.log(np.abs(np.fft.rfft(audio[:, 0] * np.blackman(len(audio)), size)) + 1e-12)
    low, high = int(hertz / 1.12 * size / rate), int(hertz * 1.12 * size / rate) + 2
    peak = low + spectrum[low:high].argmax()
    left, top, right = spectrum[peak - 1 : peak + 2]
    return 1200 * np.log2((peak + (right - left) / (2 * (2 * top - left - right))) * rate / size / hertz)


def track(audio, hertz, rate=RATE):
    """Cents from `hertz` at every sample, from the analytic signal of the band around it."""
    spectrum = np.fft.fft(audio[:, 0].astype(float))
    off = np.abs(np.fft.fftfreq(len(audio), 1 / rate) / hertz - 1)
    analytic = np.fft.ifft(spectrum * np.clip(4 - 8 * off, 0, 1))
    smooth = np.hanning(rate // 50)
    turns = np.convolve(np.gradient(np.unwrap(np.angle(analytic))), smooth / smooth.sum(), "same")
    return 1200 * np.log2(np.maximum(turns * rate / (2 * np.pi) / hertz, 1e-6))


def swing(cents, rate=RATE):
    """The rate in hertz and the amplitude of the strongest wave in a pitch track."""
    window = np.hanning(len(cents[::50]))
    spectrum = np.abs(np.fft.rfft((cents[::50] - cents.mean()) * window, 1 << 14)) * 2 / window.sum()
    return spectrum.argmax() * rate / 50 / (1 << 14), spectrum.max()


def envelope(audio, seconds=0.01, rate=RATE):
    window = np.hanning(round(2 * seconds * rate))
    return np.sqrt(np.convolve(np.square(audio[:, 0], dtype=float), window / window.sum(), "same"))


def formants_of(audio, hertz, guess, rate=RATE):
    """The three resonances that best explain the levels of the harmonics of `hertz`."""
    from scipy.optimize import least_squares

    spectrum = np.abs(np.fft.rfft(audio[:, 0] * np.hanning(len(audio)))) ** 2
    harmonics = hertz * np.arange(1, int(1.3 * guess[-1] / hertz))
    off = np.abs(np.fft.rfftfreq(len(audio), 1 / rate) - harmonics[:, None])
    levels = np.log((off < hertz / 4) @ spectrum) / 2
    fits = [
        least_squares(lambda x: np.log(vowel_gain(harmonics, 1000 * x[:3])) + x[3] - levels, [*guess * start, 0])
        for start in (0.0008, 0.001, 0.0012)
    ]
    return 1000 * np.sort(np.abs(min(fits, key=lambda fit: fit.cost).x[:3]))
