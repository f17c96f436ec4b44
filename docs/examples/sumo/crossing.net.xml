<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="800.00,800.00" convBoundary="0.00,0.00,900.00,900.00" origBoundary="-800.00,-800.00,100.00,100.00" projParameter="!"/>

    <edge id="main_in" from="west" to="crossing" priority="-1">
        <lane id="main_in_0" index="0" speed="13.89" length="800.00" shape="0.00,798.40 796.00,798.40"/>
    </edge>
    <edge id="main_out" from="crossing" to="east" priority="-1">
        <lane id="main_out_0" index="0" speed="13.89" length="100.00" shape="807.20,798.40 900.00,798.40"/>
    </edge>
    <edge id="side_in" from="south" to="crossing" priority="-1">
        <lane id="side_in_0" index="0" speed="13.89" length="800.00" shape="801.60,0.00 801.60,792.80"/>
    </edge>
    <edge id="side_out" from="crossing" to="north" priority="-1">
        <lane id="side_out_0" index="0" speed="13.89" length="100.00" shape="801.60,804.00 801.60,900.00"/>
    </edge>

    <tlLogic id="crossing" type="static" programID="0" offset="0">
        <phase duration="42" state="Gr"/>
        <phase duration="3"  state="yr"/>
        <phase duration="42" state="rG"/>
        <phase duration="3"  state="ry"/>
    </tlLogic>

    <junction id="crossing" type="traffic_light" x="800.00" y="800.00" incLanes="side_in_0 main_in_0" intLanes="" shape="800.00,804.00 803.20,804.00 803.64,801.78 804.20,801.00 804.98,800.44 805.98,800.11 807.20,800.00 807.20,796.80 804.98,796.36 804.20,795.80 803.64,795.02 803.31,794.02 803.20,792.80 800.00,792.80 799.56,795.02 799.00,795.80 798.22,796.36 797.22,796.69 796.00,796.80 796.00,800.00 798.22,800.44 799.00,801.00 799.56,801.78 799.89,802.78">
        <request index="0" response="00" foes="10"/>
        <request index="1" response="01" foes="01"/>
    </junction>
    <junction id="east" type="dead_end" x="900.00" y="800.00" incLanes="main_out_0" intLanes="" shape="900.00,796.80 900.00,800.00"/>
    <junction id="north" type="dead_end" x="800.00" y="900.00" incLanes="side_out_0" intLanes="" shape="803.20,900.00 800.00,900.00"/>
    <junction id="south" type="dead_end" x="800.00" y="0.00" incLanes="" intLanes="" shape="800.00,0.00 803.20,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="800.00" incLanes="" intLanes="" shape="0.00,800.00 0.00,796.80"/>

    <connection from="main_in" to="main_out" fromLane="0" toLane="0" tl="crossing" linkIndex="1" dir="s" state="o"/>
    <connection from="side_in" to="side_out" fromLane="0" toLane="0" tl="crossing" linkIndex="0" dir="s" state="O"/>

</net>
