"""The signals beside the arterial line: ICP, cuff, PPG and ECG."""
