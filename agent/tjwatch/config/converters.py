"""`[[converters]]`: how to estimate Tj for converters that report their load."""

from tjwatch.config.values import Section, TopicFilter


class ConverterConfig(Section):
    match: TopicFilter = "#"
    module: str
