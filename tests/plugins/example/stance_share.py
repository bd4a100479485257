from gaitstream.indicators import Entry, Window, mean_of

STANCE_SHARE = Entry(
    name="stance_share",
    unit="%",
    meaning="The share of a stride for which the foot is on the ground.",
    sensors="a sensor that gives toe-offs",
    evidence="descriptive",
    source="Common practice",
    signals=("stance_time",),
    window=Window(first=10, size=30, every=30),
    compute=lambda sample: mean_of(100 * sample.values() / sample.durations_s()),
)
