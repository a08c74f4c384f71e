"""The signals beside the arterial line: ICP, cuff and PPG."""
