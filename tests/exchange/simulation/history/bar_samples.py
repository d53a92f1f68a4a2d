"""The same three bars, saved in many ways; and files that cannot be read, with the cause."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

PRICES = [
    [21000.5, 21010.25, 20990.0, 21005.0],
    [21005.0, 21020.0, 21001.75, 21015.5],
    [21015.5, 21016.0, 20950.0, 20960.25],
]
TIMES = ["2020-03-16 13:00", "2020-03-16 13:01", "2020-03-16 13:02"]  # in Chicago
EPOCH = 1584381600  # of the first
HEADER = "time,open,high,low,close\n"


def rows(stamp="2020-03-16 13:0{}", separator=",", number=str):
    stamps = [stamp(n) if callable(stamp) else stamp.format(n) for n in range(3)]
    cells = [[each, *map(number, bar)] for each, bar in zip(stamps, PRICES, strict=True)]
    return "".join(separator.join(row) + "\n" for row in cells)


def each_row(pattern):
    return "".join(pattern.format(n=n, o=o, h=h, l=low, c=c) + "\n" for n, (o, h, low, c) in BARS)


BARS = list(enumerate(PRICES))
CLEAN = HEADER + rows()
LINES = CLEAN.splitlines(keepends=True)


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def european(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "clean": CLEAN,
    "no header": rows(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "Date Time Open High Low Close\n" + rows(separator="   "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "each row in one cell": re.sub(r".+", r'"\g<0>"', CLEAN),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Zeit,Eröffnung,Hoch,Tief,Schluss\n" + rows()).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"bars.csv": CLEAN, "metadata.json": "{}"}),
    "title and footer": f"Dow, 1 minute\nExported 2020-03-17\n\n{CLEAN},,,,\nTotal,,,,3\nThe end\n",
    "dated title": f"2020-03-17,3\n{CLEAN}",
    "a note over two lines": "time,open,high,low,close,note\n" + rows().replace("\n", ',"a\nb"\n'),
    "stray quotes": "time,open,high,low,close,note\n" + rows().replace("\n", ',5" tall\n'),
    "full-width digits": CLEAN.replace("21", "\uff12\uff11"),
    "spreadsheet days after a symbol": "Symbol,Date,Time,Open,High,Low,Close\n"
    + rows("YM,43906,13:0{}"),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows and comments": "\n,,,,\n# a remark\n".join(LINES),
    "joined files": "".join([*LINES[:3], "\ufeff" + HEADER, *LINES[2:]]),
    "newest first": HEADER + "".join(reversed(LINES[1:])),
    "out of order": "".join(LINES[n] for n in (0, 1, 3, 2)),
    "other order": "Close,Low,High,Open,Time\n" + each_row("{c},{l},{h},{o},2020-03-16 13:0{n}"),
    "pandas index": ",time,o,h,l,c\n" + each_row("{n},2020-03-16 13:0{n},{o},{h},{l},{c}"),
    "r row names": "DJI.Open,DJI.High,DJI.Low,DJI.Close\n" + rows(),
    "metastock": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>\n"
    + each_row("YM,1,20200316,130{n}00,{o},{h},{l},{c}"),
    "thousands": HEADER + rows(number=lambda price: f'"{price:,.2f}"'),
    "dollars": HEADER + rows(number=lambda price: f'"${price:,.2f}"'),
    "decimal commas": rows(separator=";", number=european),
    "quoted decimal commas": HEADER + rows(number=lambda price: f'"{european(price)}"'),
    "french": rows(separator=";", number=lambda price: european(price).replace(".", "\u202f")),
    "swiss": rows(separator=";", number=lambda price: f"{price:,.2f}".replace(",", "'")),
    "exponents": HEADER + rows(number=lambda price: f"{price:.6E}"),
    "two columns": "Date,Time,Open,High,Low,Close\n" + rows("2020-03-16,13:0{}:00"),
    "two bare columns": rows("20200316,130{}"),
    "seconds": HEADER + rows(lambda n: str(EPOCH + 60 * n)),
    "float seconds": HEADER + rows(lambda n: f"{EPOCH + 60 * n}.0"),
    "milliseconds": rows(lambda n: f"{EPOCH + 60 * n}000"),
    "microseconds": HEADER + rows(lambda n: f"{EPOCH + 60 * n}000000"),
    "nanoseconds": HEADER + rows(lambda n: f"{EPOCH + 60 * n}000000000"),
    "spreadsheet days": HEADER + rows(lambda n: f"{43906 + (780 + n) / 1440:.8f}"),
}
STAMPS = [
    "2020-03-16T13:0{}:00-05:00",
    "2020-03-16T18:0{}:00.000Z",
    "2020-03-16 14:0{}:00 EDT",
    "20200316  14:0{}:00 US/Eastern",
    "16.03.2020 19:0{}:00.000 GMT+0100",
    "3/16/2020 1:0{} PM",
    "3/16/20 13:0{}",
    "16/03/2020 13:0{}",
    "2020.03.16 13:0{}",
    "16-Mar-20 13:0{}",
    '"Mon, March 16, 2020 1:0{}:00 pm"',
    "20200316130{}",
    "20200316T130{}00",
]


VENDORS = {
    "yfinance": "Price,Close,High,Low,Open,Volume\nTicker,^DJI,^DJI,^DJI,^DJI,^DJI\nDatetime,,,,,\n"
    + each_row("2020-03-16 18:0{n}:00+00:00,{c},{h},{l},{o},0"),
    "yfinance by ticker": "Ticker,YM=F,YM=F,YM=F,YM=F\nPrice,Open,High,Low,Close\nDatetime,,,,\n"
    + rows("2020-03-16 14:0{}:00-04:00"),
    "kibot": each_row("03/16/2020,14:0{n},{o},{h},{l},{c},120"),
    "barchart": "Time,Open,High,Low,Last,Change,%Chg,Volume\n"
    + "".join(reversed(each_row('"03/16/2020 13:0{n}",{o},{h},{l},{c},-1,-0.01%,9').splitlines(1)))
    + '"Downloaded from Barchart.com as of 03-17-2020 09:52am CDT"\n',
    "databento": "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume,symbol\n"
    + each_row("2020-03-16T18:0{n}:00.000000000Z,33,1,77,{o},{h},{l},{c},12,YMM0"),
    "databento raw": "ts_event,rtype,open,high,low,close\n"
    + rows(lambda n: f"{EPOCH + 60 * n}000000000,33", number=lambda price: f"{price * 1e9:.0f}"),
    "databento json": each_row(
        '{{"hd":{{"ts_event":"2020-03-16T18:0{n}:00Z","rtype":33}},'
        '"open":"{o}","high":"{h}","low":"{l}","close":"{c}"}}'
    ),
    "ninjatrader": "".join(
        f"20200316 180{n + 1}00;{o};{h};{low};{c};50\n" for n, (o, h, low, c) in BARS
    ),
}


MIXED = "symbol,time,open,high,low,close\n" + each_row(
    "YMM0,2020-03-16 13:0{n},{o},{h},{l},{c}\nYMH0-YMM0,2020-03-16 13:0{n},-9,-8,-9,-9"
)
WIDE = (
    "Price,Close,Close,High,High,Low,Low,Open,Open\nTicker" + ",^GSPC,^DJI" * 4 + "\nDatetime\n"
) + each_row("2020-03-16 13:0{n},5,{c},5,{h},5,{l},5,{o}")


def damaged(line, old, new):
    return "".join(each.replace(old, new) if n == line else each for n, each in enumerate(LINES, 1))


REFUSED = {
    "empty": ("\n\n", "it is empty"),
    "header alone": (HEADER, "no bars were found"),
    "prose": ("Dear sir,\nno prices today.\n", "no bars were found: line 2"),
    "workbook": (zipped(**{"[Content_Types].xml": ""}), "workbook; save the bars as CSV"),
    "two in an archive": (zipped(a=CLEAN, b=CLEAN), "unpack one of: a, b"),
    "cut archive": (gzip.compress(CLEAN.encode())[:-9], "cannot be unpacked"),
    "date order": (
        HEADER + rows("03/09/2020 13:0{}"),
        "line 2.*dates=mdy for 9 March.*=dmy for 3 S",
    ),
    "decimal mark": ("2020-03-16;21.005\n2020-03-17;21.010\n", "line 1.*decimal=point"),
    "mixed marks": (damaged(4, "21016.0", '"21016,0"'), "line 4.*decimal point"),
    "a word": (damaged(3, "21020.0", "oops"), "line 3: 'oops' is not a price.*bad-rows=skip"),
    "infinity": (damaged(3, "21020.0", "1e999"), "line 3: inf cannot be a price"),
    "zero": (damaged(3, "21001.75", "0"), "line 3: 0 cannot be a price"),
    "a gap in a row": (damaged(3, "21020.0", ""), "line 3: a price is missing"),
    "no bar": (damaged(3, "21020.0", "20020.0"), "line 3.*do not make a bar"),
    "bare thousands": (damaged(3, "21020.0", "21,020.0"), "line 3: it has 6 cells"),
    "first date": (damaged(2, "03-16", "13-45"), "line 2: '2020-13-45 13:00' is not a date"),
    "last date": (damaged(4, "13:02", "25:02"), "line 4.*is not a date or a time"),
    "cut in the time": (CLEAN + "2020-03-1", "line 5"),
    "cut in the close": (CLEAN[:-6], "line 4.*do not make a bar"),
    "text among bars": ("".join([*LINES[:2], "lost\n", *LINES[2:]]), "line 3: 'lost'"),
    "same time": (CLEAN + LINES[1].replace("21005.0", "21006"), "line 5.*time of line 2"),
    "wild price": (CLEAN + "2020-03-16 13:03,21,21,21,21\n", "line 5: the price jumps"),
    "skipped hour": (HEADER + rows("2020-03-08 02:0{}"), "line 2: clocks.*--timezone"),
    "one offset": (damaged(2, "13:00", "13:00-05:00"), "line 3.*--timezone"),
    "another header": (CLEAN + "time,close,high,low,open\n", "line 5: a second header"),
    "symbols": (MIXED, r"line 3.*YMM0 \(3 rows\).*symbol=NAME"),
    "symbols in blocks": (
        "symbol," + HEADER + rows("A,2020-03-16 13:0{}") + rows("B,2020-03-16 13:0{}"),
        "line 5.*symbol=NAME",
    ),
    "symbols in columns": (WIDE, r"\^GSPC, \^DJI.*symbol=NAME"),
    "three prices": ("2020-03-16,1,2,3\n", "line 1.*columns="),
    "close first": (
        "".join(f"2020-03-{n},{n + 101},{n + 102},{n + 99},{n + 100}\n" for n in range(16, 21)),
        "close seems to come before the open.*columns=",
    ),
    "one bar": ("".join(LINES[:2]), "line 2.*interval="),
    "weekly": ("".join(f"2020-03-{n},10,11,9,10\n" for n in (13, 20, 27)), "longer than a day"),
    "long line": ("x" * 200_000, "line 1 is longer"),
}
