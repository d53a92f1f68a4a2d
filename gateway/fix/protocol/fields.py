"""The fields of the table: tag, name, type and, after a colon, the codes that the venue uses.

A code such as 5/2i exists only in some dialects; see messages.py.
"""

from typing import Final

FIELDS: Final = """
1 Account STRING
6 AvgPx PRICE
7 BeginSeqNo SEQNUM
8 BeginString STRING
9 BodyLength LENGTH
10 CheckSum STRING
11 ClOrdID STRING
14 CumQty QTY
15 Currency CURRENCY
16 EndSeqNo SEQNUM
17 ExecID STRING
18 ExecInst STRING
19 ExecRefID STRING
20 ExecTransType CHAR: 0 New, 1 Cancel, 2 Correct, 3 Status
21 HandlInst CHAR
22 SecurityIDSource STRING
31 LastPx PRICE
32 LastQty QTY
33 NoLinesOfText NUMINGROUP
34 MsgSeqNum SEQNUM
35 MsgType STRING
36 NewSeqNo SEQNUM
37 OrderID STRING
38 OrderQty QTY
39 OrdStatus CHAR: 0 New, 1 Partially filled, 2 Filled, 4 Cancelled, 5/2i Replaced, 8 Rejected,
    6 Pending cancel, A Pending new, C Expired, E Pending replace,
    G/i Trade corrected, H/i Trade cancelled, U/i Undefined
40 OrdType CHAR: 1 Market, 2 Limit, 3 Stop, 4 Stop limit, K/45i Market limit
41 OrigClOrdID STRING
43 PossDupFlag BOOLEAN
44 Price PRICE
45 RefSeqNum SEQNUM
47 Rule80A CHAR
48 SecurityID STRING
49 SenderCompID STRING
50 SenderSubID STRING
52 SendingTime UTCTIMESTAMP
54 Side CHAR: 1 Buy, 2 Sell, 3 Buy minus (refused), 4 Sell plus (refused), 5 Sell short (refused),
    6 Sell short exempt (refused), 7 Undisclosed (refused), 8 Cross (refused),
    9 Cross short (refused)
55 Symbol STRING
56 TargetCompID STRING
57 TargetSubID STRING
58 Text STRING
59 TimeInForce CHAR: 0 Day, 1 Good till cancel, 3 Fill and kill, 4 Fill or kill, 6 Good till date
60 TransactTime UTCTIMESTAMP
75 TradeDate LOCALMKTDATE
95 RawDataLength LENGTH
96 RawData DATA
97 PossResend BOOLEAN
98 EncryptMethod INT: 0 None
99 StopPx PRICE
100 ExDestination EXCHANGE
102 CxlRejReason INT: 0/245 Too late, 1/245 Unknown order, 2 Exchange option,
    6/45 Duplicate ClOrdID, 8/5 Outside the bands, 18/5 Off the tick, 99/45 Other,
    1003/i Market closed, 1013/i Bad qualifier, 2045/i Not in the book,
    2046/i Bad display quantity, 2048/i Order of another session, 2058/i Bad buy stop limit,
    2059/i Bad sell stop limit, 2060/i Bad sell stop, 2061/i Bad buy stop,
    2115/i Bad quantity, 2130/i Barred in a pre-open, 2137/i Outside the limits,
    2179/i Outside the bands, 7024/i No-cancel period
103 OrdRejReason INT: 0 Exchange option, 1/245 Unknown symbol, 2/245 Exchange closed,
    3 Exceeds a limit, 4/245 Too late to enter, 5 Unknown order, 6 Duplicate order,
    11/45 Unsupported characteristic, 13/45 Incorrect quantity, 15/45 Unknown account,
    16/5 Outside the bands, 18/5 Off the tick, 99/45 Other, 1003/i Market closed,
    1013/i Bad qualifier, 2013/i No opposite side, 2046/i Bad display quantity,
    2047/i Unknown contract, 2058/i Bad buy stop limit, 2059/i Bad sell stop limit,
    2060/i Bad sell stop, 2061/i Bad buy stop,
    2115/i Bad quantity, 2130/i Barred in a pre-open,
    2137/i Outside the limits, 2179/i Outside the bands
107 SecurityDesc STRING
108 HeartBtInt INT
110 MinQty QTY
111 MaxFloor QTY
112 TestReqID STRING
115 OnBehalfOfCompID STRING
116 OnBehalfOfSubID STRING
122 OrigSendingTime UTCTIMESTAMP
123 GapFillFlag BOOLEAN
126 ExpireTime UTCTIMESTAMP
128 DeliverToCompID STRING
129 DeliverToSubID STRING
141 ResetSeqNumFlag BOOLEAN
142 SenderLocationID STRING
143 TargetLocationID STRING
144 OnBehalfOfLocationID STRING
145 DeliverToLocationID STRING
146 NoRelatedSym NUMINGROUP
148 Headline STRING
150 ExecType CHAR: 0 New, 1/2i Partial fill, 2/2i Fill, 4 Cancelled, 5 Replaced, 8 Rejected,
    6 Pending cancel, A Pending new, C Expired, E Pending replace,
    D/24 Restated, F/45 Trade, G/45i Trade corrected, H/45i Trade cancelled,
    I/45i Order status, L/5 Triggered
151 LeavesQty QTY
167 SecurityType STRING: FUT Future, OPT Option, MLEG/45 Spread
200 MaturityMonthYear MONTHYEAR
201 PutOrCall INT: 0 Put, 1 Call
202 StrikePrice PRICE
204 CustomerOrFirm INT
205 MaturityDay DAYOFMONTH
207 SecurityExchange EXCHANGE
210 MaxShow QTY
231 ContractMultiplier FLOAT
262 MDReqID STRING
263 SubscriptionRequestType CHAR: 0 Snapshot, 1 Subscribe, 2 Unsubscribe
264 MarketDepth INT
265 MDUpdateType INT: 0 Full refresh, 1 Incremental refresh
266 AggregatedBook BOOLEAN
267 NoMDEntryTypes NUMINGROUP
268 NoMDEntries NUMINGROUP
269 MDEntryType CHAR: 0 Bid, 1 Offer, 2 Trade, 3 Index value, 4 Opening or indicative price,
    6 Settlement price, 7 Session high, 8 Session low, 9/24 Fixing Price, B/45 Volume,
    C/45 Open interest, W/5 Fixing Price, g/5 Price Limits
270 MDEntryPx PRICE
271 MDEntrySize QTY
272 MDEntryDate UTCDATEONLY
273 MDEntryTime UTCTIMEONLY
278 MDEntryID STRING
279 MDUpdateAction CHAR: 0 New, 1 Change, 2 Delete
281 MDReqRejReason CHAR: 0 Unknown symbol, 1 Duplicate MDReqID, 2 Too many subscriptions,
    5 Unsupported depth, 6 Unsupported update type, 7 Unsupported aggregation,
    8 Unsupported entry type
286 OpenCloseSettlFlag STRING: 5 Indicative
290 MDEntryPositionNo INT
311 UnderlyingSymbol STRING
320 SecurityReqID STRING
321 SecurityRequestType INT: 0 By symbol, 1 By description, 3 List
322 SecurityResponseID STRING
323 SecurityResponseType INT: 1 Accepted, 4/25i List, 5 Rejected, 6 No match
324 SecurityStatusReqID STRING
325 UnsolicitedIndicator BOOLEAN
326 SecurityTradingStatus INT: 1/2 Pre-open, 2 Halted, 17 Open, 18 Closed, 20 Unknown instrument,
    21/45i Pre-open
332 HighPx PRICE
333 LowPx PRICE
335 TradSesReqID STRING
336 TradingSessionID STRING
337 ContraTrader STRING
340 TradSesStatus INT: 1 Halted, 2 Open, 3 Closed, 4 Pre-open
342 TradSesOpenTime UTCTIMESTAMP
346 NumberOfOrders INT
369 LastMsgSeqNumProcessed SEQNUM
371 RefTagID INT
372 RefMsgType STRING
373 SessionRejectReason INT: 0 Invalid tag number, 1 Required tag missing,
    2 Tag not defined for this message, 4 Tag without a value, 5 Value is incorrect,
    6 Incorrect data format, 9 CompID problem, 10 SendingTime accuracy problem, 11 Invalid MsgType,
    13/45 Tag appears more than once, 14/45 Tag out of order, 15/45 Group fields out of order,
    16/45 Incorrect group count
375 ContraBroker STRING
378 ExecRestatementReason INT: 3 Repriced
379 BusinessRejectRefID STRING
380 BusinessRejectReason INT: 0 Other, 1 Unknown ID, 2 Unknown security,
    3 Unsupported message type, 4 Application not available, 6/45 Not authorized
393 TotNoRelatedSym INT
432 ExpireDate LOCALMKTDATE
434 CxlRejResponseTo CHAR: 1 Cancel, 2 Replace
442 MultiLegReportingType CHAR: 2 Leg of a spread, 3 Spread
447 PartyIDSource CHAR
448 PartyID STRING
452 PartyRole INT
453 NoPartyIDs NUMINGROUP
461 CFICode STRING
487 TradeReportTransType INT: 0 New, 1 Cancel, 2 Replace
523 PartySubID STRING
526 SecondaryClOrdID STRING
527 SecondaryExecID STRING
530 MassCancelRequestType CHAR: 1 One instrument, 2 By underlying (refused),
    3 By product (refused), 4 By CFI code (refused), 5 By security type (refused),
    6 By trading session (refused), 7 All orders, A/5 One group
531 MassCancelResponse CHAR: 0 Rejected, 1 One instrument, 7 All orders, A/5 One group
532 MassCancelRejectReason INT: 0 Not supported, 1 Unknown security, 99 Other
533 TotalAffectedOrders INT
541 MaturityDate LOCALMKTDATE
552 NoSides NUMINGROUP
553 Username STRING
554 Password STRING
555 NoLegs NUMINGROUP
559 SecurityListRequestType INT: 0 By symbol, 1 By security type, 4 All
560 SecurityRequestResult INT: 0 Valid, 1 Unsupported, 2 None found
568 TradeRequestID STRING
569 TradeRequestType INT: 0 All trades, 1 Trades that pass the filters, 2 Unmatched (refused),
    3 Unreported (refused), 4 Advisories (refused)
570 PreviouslyReported BOOLEAN
571 TradeReportID STRING
572 TradeReportRefID STRING
580 NoDates NUMINGROUP
581 AccountType INT: 1 Customer
584 MassStatusReqID STRING
585 MassStatusReqType INT: 1 One instrument, 3/i One group, 7 All orders,
    100/i All orders of the market segment
600 LegSymbol STRING
624 LegSide CHAR: 1 Buy, 2 Sell
702 NoPositions NUMINGROUP
703 PosType STRING: EX Exercised, AS Assigned, TOT Total, FIN Final, PA Lapsed
704 LongQty QTY
705 ShortQty QTY
707 PosAmtType STRING: CASH Cash, TVAR Trade variation
708 PosAmt AMT
709 PosTransType INT: 1 Exercise, 2 Do not exercise, 3 Adjustment (refused),
    4 Position change (refused), 5 Pledge (refused)
710 PosReqID STRING
711 NoUnderlyings NUMINGROUP
712 PosMaintAction INT: 1 New, 2 Replace, 3 Cancel
713 OrigPosReqRefID STRING
715 ClearingBusinessDate LOCALMKTDATE
716 SettlSessID STRING: RTH Regular trading hours
717 SettlSessSubID STRING
721 PosMaintRptID STRING
722 PosMaintStatus INT: 0 Accepted, 2 Rejected
723 PosMaintResult INT: 0 Successful, 1 Rejected
724 PosReqType INT: 0 Positions, 2 Exercises
727 TotalNumPosReports INT
728 PosReqResult INT: 0 Valid, 1 Invalid, 2 None found, 3 Not authorized, 4 Not supported
729 PosReqStatus INT: 0 Completed, 2 Rejected
730 SettlPrice PRICE
731 SettlPriceType INT: 1 Final, 2 Theoretical
732 UnderlyingSettlPrice PRICE
734 PriorSettlPrice PRICE
744 AssignmentMethod CHAR: R Random
746 OpenInterest AMT
747 ExerciseMethod CHAR: A Automatic, M Manual
748 TotNumTradeReports INT
749 TradeRequestResult INT: 0 Successful, 1 Unknown instrument, 8 Not supported, 99 Other
750 TradeRequestStatus INT: 0 Accepted, 1 Completed, 2 Rejected
753 NoPosAmt NUMINGROUP
779 LastUpdateTime UTCTIMESTAMP
789 NextExpectedMsgSeqNum SEQNUM
790 OrdStatusReqID STRING
797 CopyMsgIndicator BOOLEAN
802 NoPartySubIDs NUMINGROUP
803 PartySubIDType INT
828 TrdType INT: 0 Regular trade, 1 Block trade
833 AsgnRptID STRING
851 LastLiquidityInd INT: 1 Added liquidity, 2 Removed liquidity
880 TrdMatchID STRING
893 LastFragment BOOLEAN
911 TotNumReports INT
912 LastRptRequested BOOLEAN
925 NewPassword STRING
969 MinPriceIncrement FLOAT
1028 ManualOrderIndicator BOOLEAN
1031 CustOrderHandlingInst MULTIPLESTRINGVALUE
1057 AggressorIndicator BOOLEAN
1128 ApplVerID STRING
1137 DefaultApplVerID STRING
1148 LowLimitPrice PRICE
1149 HighLimitPrice PRICE
1151 SecurityGroup STRING
1300 MarketSegmentID STRING
1369 MassActionReportID STRING
1373 MassActionType INT: 3 Cancel
1374 MassActionScope INT: 1 One instrument, 7 All orders, 9 Market segment, 10 One group
1375 MassActionResponse INT: 0 Rejected, 1 Accepted
1376 MassActionRejectReason INT: 0 Not supported, 1 Unknown security, 99 Other
1603 ApplicationSystemName STRING
1604 ApplicationSystemVersion STRING
1605 ApplicationSystemVendor STRING
2446 AggressorSide CHAR: 1 Buy, 2 Sell
7928 SelfMatchPreventionID STRING
8000 SelfMatchPreventionInstruction CHAR: O Cancel the resting order, N Cancel the incoming order
9702 CtiCode CHAR
9717 CorrelationClOrdID STRING
9768 OFMOverride BOOLEAN
"""
