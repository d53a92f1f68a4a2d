"""The messages of the table.

A heading gives the type, the name, who sends it (in: the client; out: the exchange; both), the
dialects that have it, and what it is for. The lines under it give tags in the order in which they
are sent, and a note on them.

    dialects   2: FIX 4.2    4: FIX 4.4    5: FIX 5.0 SP2    i: iLink 2
    11*        required of a client, or always sent by the exchange
    40?        a value that we do not list gets a business reject, not a session Reject
    21~        let through and not read
    20/2i      only in these dialects
    146[55]    a repeating group
"""

from typing import Final

HEADER: Final = """
8* 9* 35* 49* 56* 34* 52*
1128/5 115 128 116 129 144 145 50 57 142 143 43 97 122 369
"""

_PARTIES_IN: Final = "453~/45[448 447 452 802[523 803]]"
_PARTIES: Final = "453[448 447 452]"
_INSTRUMENT: Final = "48 22 461/45 167 200 541/45 205/2 201/24 202 231 969/5 201/5 207"
_NAMED_IN: Final = "55 107 48 22 461 167? 200 541 205 201? 202"
_NAMED: Final = "48 22 461/45 167 200 541/45 205/2i 201/24i 202 201/5 107"
_PARTIES_BACK: Final = "453/45[448 447 452 802[523 803]]"

_ORDER_TERMS: Final = f"""
  {_NAMED_IN} | [The instrument](fix-orders.md#naming-an-instrument), such as 55=`YMH0`
  54*
  38* | Whole lots
  40*? | Market and stop orders carry protection
  44 | Of a limit or stop-limit order, in index points; a spread's may be negative
  99 | Of a stop or stop-limit order
  59? 432 126 | Day by default. GTD needs ExpireDate, or ExpireTime in simulated time
  111 210 | Either one makes an iceberg
  1 | The session's own account by default
  18 | All-or-none, post-only and pegs are refused; other instructions have no effect
  1028/i 1031/i 9717/i 526/45 | Echoed in reports
  60~ 21~ 47~/2i 100~ 207~ 15~ 58~ 204~/2i 9702~/i {_PARTIES_IN}"""

MESSAGES: Final = f"""
A Logon both 245i | The first message. TargetCompID and BeginString pick the dialect
  98* | 0
  108* | 0 to 3600 seconds
  141 | Y, with MsgSeqNum 1, starts both sequences afresh. iLink 2 takes it only once logged on
  789/45i | The other side resends from this number. The exchange gives it where the client does
  553/45 554/45 95 96 | A configured session's password goes in Password or in RawData
  1137*/5 | 7, 8 or 9: FIX 5.0, SP1 or SP2
  1603/i 1604/i 1605/i

0 Heartbeat both 245i | Shows that the line is alive, or answers a TestRequest
  112

1 TestRequest both 245i | Asks for a Heartbeat
  112*

2 ResendRequest both 245i | Market data and session messages are gap-filled; the rest is sent again
  7* 16*

3 Reject both 245i | A message broke a rule of the session or of the format
  45* 371 372 373 58

4 SequenceReset both 245i | Fills a gap, or moves the sequence on
  123 36*

5 Logout both 245i | Ends the session, or refuses a Logon
  58 | Why, where the exchange ends it
  789/i | In a refusal, the number that the exchange expects

j BusinessMessageReject both 245i | A message is not supported, not allowed or over the throttle
  45 372* 379 380* 58

D NewOrderSingle in 245i | Enters an order
  11* | New to the session on this trade date{_ORDER_TERMS}
  110 | Tested on entry only
  7928 8000 | Orders with one ID never trade with each other

G OrderCancelReplaceRequest in 245i | Changes an order. Its symbol and side stay as they are
  11*
  41 37 | Either one names the order. OrigClOrdID is its present ClOrdID{_ORDER_TERMS}
  9768/i | Y deducts the fills so far from OrderQty, as standard FIX always does

F OrderCancelRequest in 245i | Cancels an order
  11*
  41 37 | Either one names the order. OrigClOrdID is its present ClOrdID
  {_NAMED_IN} 54? | Where given, they must fit the order
  38~ 1~ 60~ 58~ {_PARTIES_IN}

H OrderStatusRequest in 245i | Answered by an ExecutionReport
  11 37 | Either one names the order
  790/45i 55 107/i 54

AF OrderMassStatusRequest in 45i | One ExecutionReport for each working order; the last has 912=Y
  584* 585*?
  {_NAMED_IN} 54 1 | Filters. In iLink 2, Symbol is a group and SecurityDesc an instrument
  60~/i

q OrderMassCancelRequest in 45 | Each order is reported cancelled, and then the request is answered
  11* 530*
  {_NAMED_IN} 1151/5 54 1 | Filters
  60~

CA OrderMassActionRequest in 5i | A mass cancel
  11* 1373* 1374*
  {_NAMED_IN} 1151/5 54 1 | Filters. In iLink 2, Symbol is a group and SecurityDesc an instrument
  60~ 1028~/i 1300~

8 ExecutionReport out 245i | Whatever happens to an order
  37* | Never used twice; NONE in a reject
  11 41 | After a cancel or a replace, the request's ID and the one before it
  17* | Never used twice; 0 in the answer to a status request
  20*/2i 150* 39*
  19 | The fill that a bust or a correction changes
  103 378
  526/45 {_PARTIES_BACK} | As the order gave them
  1
  55* {_NAMED} | As the order named its instrument
  54* 38 40
  44 | The order's limit; for a market or stop order, the one that protection gave it
  99 59 432 126 110 111/245 210/i
  32 31 | The fill; in a bust, the fill that is taken back
  151* 14*
  6* | Always 0 in iLink 2
  75 60* | The trade date, and simulated time
  527/45i | The trade's ID, which `bust` and `adjust` take; it ties a spread's fill to its legs
  442 393/i | A spread's fill is followed by one report for each leg
  851/45 1057/5i 337/i 375/i
  790/45i 584/45i 911/45 912/45i | In the answer to a status request
  797/45 | Y on a drop copy, whose OnBehalfOfCompID names the session
  1028/i 1031/i 9717/i
  58 | The explanation, ending in its stable code in brackets

9 OrderCancelReject out 245i | The order is as it was
  37* 11* 41* 39* 1 60* 434* 102* 58*

r OrderMassCancelReport out 45 | Answers an OrderMassCancelRequest
  11* 37* 1369*/5 530* 531* 532 533 55 {_NAMED} 54 60* 58

BZ OrderMassActionReport out 5i | Answers an OrderMassActionRequest
  11* 1369* 1373* 1374* 1375* 1376 533 55 {_NAMED} 54 60* 58

e SecurityStatusRequest in 245i | Asks for a SecurityStatus, once or on each change
  324*
  {_NAMED_IN} | An instrument, or an option group (`C9`, `OL`)
  263*

f SecurityStatus out 245i | A state and its limits. Options halt by group, and expire by series
  324 55* {_NAMED} 1151/5 325* 326*
  332 333 | The upper and the lower limit, where there is one
  31 | The last trade, in the answer to a request
  60* | Simulated time
  58/45i | The state's name, why it holds, and the reason's code in brackets

g TradingSessionStatusRequest in 245i | Asks for the state of the primary month's market
  335* 336~ 263*

h TradingSessionStatus out 245i | The state of the primary month's market
  335 336* 325* 340*
  342 | When it is due to open, in simulated time
  75/5 60/5 58*

x SecurityListRequest in 45 | Asks for a SecurityList
  320* 559*?
  55 | A symbol, a product (`YM`), an option series (`YM2H0`) or a group (`C9`)
  167? 263~

y SecurityList out 45 | In fragments of 100 instruments
  320* 322* 560* 393 893
  146[55 {_INSTRUMENT} 711[311] 15 555[600 624] 58] | Text gives `tick`, `expires` and `primary`

c SecurityDefinitionRequest in 245i | Asks for one instrument or, with 321=3, for a list of them
  320* 321*?
  {_NAMED_IN} | An instrument or, for a list, as in a SecurityListRequest

d SecurityDefinition out 245i | One instrument
  320* 322* 323* 393*/2i 55 {_INSTRUMENT} 711/45[311] 15
  58 | Gives `tick`, `expires` and `primary`, or why there is no definition
  555/45[600 624]

V MarketDataRequest in 245 | Asks for a snapshot, or subscribes. SecurityStatus comes with it
  262* 263*
  264 | Price levels on each side, up to 100; 0 asks for that many
  265? | Increments by default
  266 | Y: the book is by price level
  267[269?] 146[{_NAMED_IN}] | Required, but not to unsubscribe

W MarketDataSnapshotFullRefresh out 245 | One instrument
  262* 55* {_NAMED} 779*/5
  268*[269 270 271 272 273 286/45 346 290 58 1148/5 1149/5 2446/5] | Times are simulated

X MarketDataIncrementalRefresh out 245 | A level is known by side and price, and a trade by 278
  262*
  268*[279 269 278 55 {_NAMED} 270 271 272 273 286/45 346 58 1148/5 1149/5 2446/5]

Y MarketDataRequestReject out 245 | Nothing of the request was taken
  262* 281 58*

AL PositionMaintenanceRequest in 45 | An exercise notice, or an instruction not to exercise
  710* | New to the session
  709*
  712* | Cancel withdraws an instruction not to exercise
  713 1 {_NAMED_IN}
  702*[703? 704 705] | LongQty is the number of options
  715~ 581~ 60~ {_PARTIES_IN}

AM PositionMaintenanceReport out 45 | Answers a PositionMaintenanceRequest
  721* 709* 710* 712* 713* 722* 723* 715* {_PARTIES} 1* 581* 55* {_NAMED} 60*
  702[703 704] 753[707 708] 58

AN RequestForPositions in 45 | Answered by an acknowledgment and one PositionReport a position
  710* 724*? 1 {_NAMED_IN}
  263~ 715~ 581~ 60~ {_PARTIES_IN}

AO RequestForPositionsAck out 45 | Says how many PositionReports follow
  721* 710* 727* 728* 729* {_PARTIES} 1* 581* 58

AP PositionReport out 45 | A position. Sent unasked when options are exercised or lapse
  721* 710 724 727 325* 728* 715* {_PARTIES} 1* 581* 55* {_NAMED} 730* 731* 734* 711[311]
  702[703 704 705] 753[707 708] | CASH is that of the whole account
  58

AW AssignmentReport out 45 | Short options were assigned, and futures arose at the strike
  833* {_PARTIES} 1* 581* 55* {_NAMED} 711[311] 702[703 704 705]
  753[707 708] | What the futures have gained at UnderlyingSettlPrice
  730* 731* 732* 744* 746* 747* 716* 717* 715* 58*

AD TradeCaptureReportRequest in 45 | Asks for a session's trades, and those that it copies
  568* 569*?
  263 | A subscription gets the trades so far, and then each as it happens
  17 37 11 {_NAMED_IN} 54 | Filters
  580[75] | One trade date, or the first and the last

AQ TradeCaptureReportRequestAck out 45 | Says how many TradeCaptureReports follow
  568* 569* 263 748 749* 750* 55* 58

AE TradeCaptureReport out 45 | One side of a trade, or its bust or correction
  571* | The ExecID of its execution report
  487* 568 828* 150* 748 912 325*
  572 | The report that a bust or a correction changes
  880* 527* | The trade's ID
  17* 570* 55* {_NAMED} 32* 31* 75* 442 60*
  552*[54* 37*/4 11/4 {_PARTIES_BACK} 1 37*/5 11/5] 797

B News out 2i | Tells of an exercise, an assignment, a lapse or restated prices
  148* 33*[58]
"""
